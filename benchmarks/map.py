"""What the live map costs the browser's main thread on a large site: `python -m benchmarks.map`.

CPU time is measured, not frame rate: without a GPU, the frame rate is that of Chromium's emulator of one.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Browser, expect

from benchmarks.large_site import write_large_site
from tests.serving import TIMEOUT, Service, serving
from tests.web.browser import NO_WEBGL, chromium
from tests.web.screen import settle

NODES, SENSORS, STEPS = 100_000, 10_000, 6
REFRESH = 1000 / 60


def measure(browser: Browser, service: Service, before: str) -> dict[str, float]:
    """Milliseconds of main-thread CPU time for each action."""
    page = browser.new_page(viewport={"width": 1280, "height": 760})
    page.add_init_script(before)
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy() -> float:
        settle(page)
        metrics = tools.send("Performance.getMetrics")["metrics"]
        return next(1000 * metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    def cost(action: Callable[[int], object], times: int) -> float:
        start = busy()
        for turn in range(times):
            action(turn)
            settle(page)
        return (busy() - start) / times

    def step_back(_: int) -> None:
        shown = page.locator("#clock").inner_text()
        page.locator("#slider").press("ArrowLeft")
        expect(page.locator("#clock")).not_to_have_text(shown, timeout=1000 * TIMEOUT)

    page.goto(service.url)
    page.wait_for_selector("#history svg", timeout=1000 * TIMEOUT)
    costs = {"open": busy(), "hover": cost(lambda turn: page.mouse.move(300 + turn, 400), 20)}
    page.mouse.down()
    costs["pan"] = cost(lambda turn: page.mouse.move(330 + 3 * turn, 400), 20)
    page.mouse.up()
    costs["another step"] = cost(step_back, STEPS - 1)
    page.close()
    return costs


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(write_large_site(Path(folder), NODES, SENSORS), "--clock", "data") as service,
        chromium() as browser,
    ):
        sensors = service.api.get("/sensors").json()
        for time in range(0, 10 * STEPS, 10):
            bits = [
                {"sensor": s["id"], "value": int(30 - s["y"] > s["threshold"]), "time": time} for s in sensors
            ]
            service.api.post("/readings", json=bits).raise_for_status()
            service.api.post("/advance", json={"time": time}).raise_for_status()
        print(f"{NODES:,} nodes, {SENSORS:,} sensors; a screen refresh at 60 Hz is {REFRESH:.1f} ms")
        for name, before in [("WebGL", ""), ("2D canvas", NO_WEBGL)]:
            costs = measure(browser, service, before)
            print(f"{name:10}", ", ".join(f"{action} {cost:.0f} ms" for action, cost in costs.items()))


if __name__ == "__main__":
    main()
