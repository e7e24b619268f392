"""Zones, alerts, floor plans and tiles on the map, and the least span of its colours."""

import io
import math

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.alerts.cold_store import room
from tests.alerts.test_service import LOG, feed, write_store
from tests.service.helpers import get
from tests.serving import eventually, serving, write_site
from tests.web.screen import Screen, bare_field

MARKUP = "<b>meat</b>"
PLACES = {"west": (9.998, 49.9985), "east": (10.004, 50.0005), "north": (10.0, 50.003)}


def png(pixels):
    Image.fromarray(np.array(pixels, np.uint8)).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def hide_the_field(page):
    bare_field(page)
    page.get_by_role("button", name="Display").click()
    page.get_by_label("Field's opacity").fill("0")
    page.keyboard.press("Escape")


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alerts")
    plan = np.full((100, 200, 3), 255)
    plan[:50, :100] = 0, 0, 255
    (folder / "plan.png").write_bytes(png(plan))
    store = write_store(folder, zone=[room(0), room(1) | {"name": MARKUP}], map={"image": "plan.png"})
    # The browser's requests for tiles are answered by the test, and go nowhere.
    tiles = {"tiles": "http://localhost/{z}/{x}/{y}.png", "attribution": "© the test"}
    corners = [[9.995, 49.995], [10.007, 49.995], [10.007, 50.005], [9.995, 50.005]]
    field = {"initial": 3, "initial_sd": 2}
    town = write_site(folder, "town", domain={"polygon": corners}, field=field, map=tiles)
    rows = [f"{name},{lon},{lat},20" for name, (lon, lat) in PLACES.items()]
    (folder / "town.csv").write_text("\n".join(["id,lon,lat,threshold", *rows]))
    with serving(store, town, "--clock", "data") as service:
        feed(service.site("store"), 0, len(LOG))
        service.site("town").post("/readings", json={"sensor": "west", "value": 0, "time": 1e9})
        service.site("town").post("/advance", json={"time": 1e9}).raise_for_status()
        yield service


def test_an_alert_shows_in_its_zone_with_its_history(visit, sites):
    page = visit(sites, "store")
    expect(page.locator("#alarm")).to_have_text("1 alert")
    expect(page.locator("#zone-rows [data-status=alert] th")).to_have_text(MARKUP)
    hide_the_field(page)
    screen = Screen(page, size=(20, 10))
    assert screen.colour(15, 9.97) == pytest.approx([255, 90, 78], abs=25)
    assert screen.colour(2, 8).tolist() == [0, 0, 255]
    assert screen.colour(2, 2).tolist() == screen.colour(18, 8).tolist() == [255, 255, 255]

    page.locator("#alert-list summary", has_text=f"too-warm · {MARKUP}").click()
    expect(page.locator("#alert-list li")).to_have_count(2)
    page.locator("#alert-list li button").last.click()
    expect(page.locator("#clock")).to_contain_text(get(sites.site("store"), "/alerts")[0]["since"][11:19])
    page.get_by_role("slider", name="Time").press("Home")
    expect(page.locator("#alert-count")).to_have_text("None firing")
    expect(page.locator("#zone-rows [data-status=ok]")).to_have_count(2)


def test_tiles_lie_where_they_belong_under_a_field_that_looks_as_flat_as_it_is(browser, sites):
    def tile(route):
        """White, with a red patch at the place called east."""
        z, x, y = map(int, route.request.url.removesuffix(".png").split("/")[-3:])
        lon, lat = PLACES["east"]
        column = ((lon + 180) / 360 * 2**z - x) * 256
        row = ((1 - math.log(math.tan(math.radians(45 + lat / 2))) / math.pi) / 2 * 2**z - y) * 256
        rows, columns = np.mgrid[:256, :256]
        red = np.hypot(rows - row, columns - column)[..., None] < 5
        route.fulfill(body=png(np.where(red, (255, 0, 0), 255)), content_type="image/png")

    with browser.new_context(viewport={"width": 1000, "height": 640}) as context:
        page = context.new_page()
        page.route("http://localhost/**", tile)
        page.goto(f"{sites.url}/?site=town")
        expect(page.locator("#attribution")).to_have_text("© the test")
        ticks = eventually(page.locator("#estimate-pane .ticks span").all_text_contents)
        field = get(sites.site("town"), "/field")
        assert (
            float(ticks[-1]) - float(ticks[0].replace("−", "-"))
            > np.mean(field["sd"])
            > 2 * np.ptp(field["mean"])
        )

        hide_the_field(page)
        pane = page.locator("#estimate-pane .map")

        def patch():
            pixels = np.asarray(Image.open(io.BytesIO(pane.screenshot())).convert("RGB"))
            return np.argwhere((pixels == (255, 0, 0)).all(axis=2)).tolist()

        row, column = np.mean(eventually(patch), axis=0)
        pane.hover(position={"x": column, "y": row})
        expect(page.locator("#tooltip")).to_contain_text("50.0005° N, 10.0040° E")
