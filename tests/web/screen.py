"""Reads the map as a user does: from its pixels and its legend, with nothing from the page's code."""

import io

import numpy as np
from matplotlib import colormaps
from PIL import Image

COLOURS = {"viridis": colormaps["viridis"].colors, "magma": colormaps["magma"].colors[30:221]}


def settle(page):
    """Waits until the page has drawn what it was last told."""
    page.evaluate("async () => { for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame); }")


def bare_field(page):
    page.get_by_role("button", name="Display").click()
    for name in ("Sensors", "Isolines"):
        page.get_by_role("checkbox", name=name, exact=True).uncheck()
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Deselect").click()


class Screen:
    """A picture of one pane, which shows the whole of a mesh that spans `size` from the origin."""

    def __init__(self, page, size=(4, 2), pane="#estimate-pane"):
        settle(page)
        self._pane, self._size = page.locator(pane), size
        canvas = self._pane.locator(".map")
        floating = page.locator("#messages, #tooltip")
        floating.evaluate_all("all => all.forEach(each => each.style.opacity = 0)")
        picture = canvas.screenshot()
        floating.evaluate_all("all => all.forEach(each => each.style.opacity = 1)")
        self.pixels = np.asarray(Image.open(io.BytesIO(picture)).convert("RGB"), float)
        # The focus ring runs along the canvas's edge.
        self.background = self.pixels[4, 4]
        rows, columns = np.nonzero(np.abs(self.pixels - self.background).max(axis=2)[4:-4, 4:-4] > 40)
        self.left, self.bottom = columns.min() + 4.5, rows.max() + 3.5
        self.width, self.height = np.ptp(columns) - 1, np.ptp(rows) - 1
        self._corner = canvas.bounding_box()

    def pixel(self, x, y):
        return self.left + self.width * x / self._size[0], self.bottom - self.height * y / self._size[1]

    def on_page(self, x, y):
        column, row = self.pixel(x, y)
        return self._corner["x"] + column + 0.5, self._corner["y"] + row + 0.5

    def colour(self, x, y):
        column, row = self.pixel(x, y)
        return self.pixels[round(row), round(column)]

    def shares(self, points, colormap):
        """How far along Matplotlib's colour map each point's colour is, from 0 to 1."""
        table = 255 * np.array(COLOURS[colormap])
        distances = np.array([np.linalg.norm(table - self.colour(*point), axis=1) for point in points])
        assert distances.min(axis=1).max() < 6, f"a colour is not of {colormap}"
        return distances.argmin(axis=1) / (len(table) - 1)

    def legend_shares(self, values):
        """How far along the colour bar its tick labels put each value."""
        bar = self._pane.locator(".legend canvas").bounding_box()
        ticks = self._pane.locator(".ticks span").all()
        labels = [float(tick.text_content().replace("−", "-").rstrip("%")) for tick in ticks]
        boxes = [tick.bounding_box() for tick in ticks]
        places = [(box["x"] + box["width"] / 2 - bar["x"]) / bar["width"] for box in boxes]
        return np.clip(np.polyval(np.polyfit(labels, places, 1), values), 0, 1)
