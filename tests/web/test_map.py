"""What the map draws, and its controls."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect
from pyproj import Geod

from tests.web.browser import NO_WEBGL
from tests.web.screen import Screen, bare_field, settle
from tests.web.sites import HOSTILE, START, clock

POINTS = [(0.1, 1), (0.4, 0.2), (0.8, 1.8), (1.2, 0.9), (1.7, 0.3), (2.3, 1.7), (2.8, 0.6), (3.8, 0.2)]


def served(api, key, route="/point", **query):
    return np.array([api.get(route, params={"x": x, "y": y} | query).json()[key] for x, y in POINTS])


def assert_drawn(page, colormap, values):
    screen = Screen(page)
    expected = screen.legend_shares(values)
    assert np.ptp(expected) > 0.25, "the points should span the colours"
    assert screen.shares(POINTS, colormap) == pytest.approx(expected, abs=0.02)
    assert np.array_equal(screen.colour(3.3, 1.5), screen.background)


@pytest.fixture
def page(visit, service):
    page = visit(service)
    expect(page.locator("#clock")).to_contain_text(clock(11))
    return page


@pytest.mark.parametrize("before", ["", NO_WEBGL], ids=["webgl", "canvas"])
def test_colours_match_the_served_values(visit, service, before):
    page = visit(service, before=before)
    expect(page.locator("#estimate-pane .legend")).to_contain_text("Smoke (ppm)")
    assert page.locator(".field").first.evaluate("canvas => !canvas.getContext('2d')") == (not before)
    bare_field(page)
    assert_drawn(page, "viridis", served(service.api, "mean"))

    page.get_by_label("Uncertainty").check()
    assert_drawn(page, "magma", served(service.api, "sd"))

    level = served(service.api, "mean")[3].round(1)
    page.get_by_label("Exceedance").check()
    page.get_by_label("Level").fill(str(level))
    expect(page.locator("#estimate-pane .legend")).to_contain_text(f"exceeding {level:g} ppm")
    assert_drawn(page, "magma", 100 * served(service.api, "probability", "/exceedance", level=level))


def test_history_forecast_and_back_to_live(page, service):
    bare_field(page)
    page.get_by_role("slider").press("Home")
    page.get_by_role("slider").press("ArrowRight")
    expect(page.locator("#clock")).to_contain_text(clock(1))
    expect(page.locator("#status")).to_have_text("History")
    assert_drawn(page, "viridis", served(service.api, "mean", time=START + 10))

    page.get_by_label("Forecast").select_option(label="+4 min")
    expect(page.locator("#clock")).to_contain_text(clock(11 + 24))
    expect(page.locator("#estimate-title")).to_have_text("Forecast, 4 min ahead")
    assert_drawn(page, "viridis", served(service.api, "mean", ahead=240))

    page.get_by_role("button", name="Live").click()
    expect(page.locator("#clock")).to_contain_text(clock(11))


def test_play_shows_each_step_and_ends_live(page):
    page.locator("#clock").evaluate("""clock => {
      window.shown = [];
      new MutationObserver(() => shown.push(clock.textContent)).observe(clock, { childList: true });
    }""")
    page.get_by_role("button", name="Play the history").click()
    expect(page.get_by_role("button", name="Play the history")).to_be_visible()
    page.wait_for_function("() => shown.length >= 12")
    assert [text[-12:] for text in page.evaluate("shown")] == [clock(step) for step in range(12)]
    expect(page.get_by_role("button", name="Live")).to_have_attribute("aria-pressed", "true")


def test_hover_and_click_give_the_value_and_its_history(page, service):
    screen = Screen(page)
    page.mouse.move(*screen.on_page(*POINTS[3]))
    mean, sd = map(float, re.findall(r"[\d.]+", page.locator("#tooltip strong").text_content()))
    point = [served(service.api, key)[3] for key in ("mean", "sd")]
    assert [mean, sd] == pytest.approx(point, abs=0.06)

    page.mouse.click(*screen.on_page(*POINTS[3]))
    expect(page.locator("#selection-name")).to_have_text(re.compile(r"x 1\.(19|2\d) m"))
    expect(page.locator("#history path.estimate")).to_have_attribute("d", re.compile(r"^M[^L]+(L[^L]+){11}$"))
    expect(page.locator("#history path.band")).to_have_count(1)
    expect(page.locator("#history path.bits")).to_have_count(0)

    page.mouse.click(*screen.on_page(2, 0.5))
    expect(page.locator("#selection-name")).to_have_text("Sensor s2")
    expect(page.locator("#selection-facts")).to_contain_text("0: below 6.00 ppm")
    expect(page.locator("#history :is(path.bits, path.threshold)")).to_have_count(2)


def test_sensors_show_bit_status_and_next_threshold(page, service):
    for sensor in service.api.get("/sensors").json():
        cells = page.locator("tr", has=page.get_by_role("button", name=sensor["id"])).locator("td")
        condition, threshold, following = cells.all_text_contents()
        assert condition == (
            ["below", "above"][sensor["value"]] if sensor["status"] == "ok" else sensor["status"]
        )
        assert float(threshold) == sensor["threshold"]
        assert float(following.replace("−", "-")) == pytest.approx(sensor["next_threshold"], abs=0.006)
    screen = Screen(page)
    assert screen.colour(0.5, 0.5).min() > 240
    assert screen.colour(2, 0.5).max() < 40
    page.get_by_label("Search the sensors").fill("MU")
    expect(page.locator("tbody tr")).to_have_text([re.compile("mutesilent")])


def test_pan_and_zoom_by_mouse_and_keyboard(page):
    def metres_per_pixel():
        settle(page)
        bar = page.locator(".scale-bar").first
        length, unit = bar.text_content().split()
        return float(length) * {"m": 1, "cm": 0.01}[unit] / bar.bounding_box()["width"]

    def expect_under(pixel, place):
        page.mouse.move(*pixel)
        text = page.locator("#tooltip span").first.text_content()
        assert [float(part) for part in re.findall(r"[\d.]+", text)] == pytest.approx(place, abs=0.03)

    screen, fitted = Screen(page), metres_per_pixel()
    assert fitted * screen.width == pytest.approx(4, rel=0.01)
    x, y = screen.on_page(1.2, 0.9)
    page.mouse.move(x, y)
    page.mouse.wheel(0, -400)
    assert metres_per_pixel() == pytest.approx(fitted / 2, rel=0.01)
    page.mouse.down()
    page.mouse.move(x + 60, y - 40)
    page.mouse.up()
    expect_under((x + 61, y - 40), (1.2, 0.9))

    for key in ("0", "+", "ArrowLeft", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    assert metres_per_pixel() == pytest.approx(fitted / 1.5, rel=0.01)
    expect(page.locator("#selection-name")).to_have_text(re.compile(r"x 1\.[89]\d m, y 0\.[89]\d m"))
    page.get_by_role("button", name="Fit the map").click()
    assert metres_per_pixel() == pytest.approx(fitted)


def test_a_lon_lat_site_is_in_true_proportion(page):
    page.get_by_label("Site").select_option("lake")
    expect(page.locator("#selection-name")).to_contain_text("img")
    expect(page.locator("#clock")).to_contain_text(clock(11))
    screen, bar = Screen(page), page.locator(".scale-bar").first
    scale = 1000 * float(bar.text_content().removesuffix(" km")) / bar.bounding_box()["width"]
    across, up = (Geod(ellps="WGS84").inv(10, 60, *corner)[2] for corner in [(10.4, 60), (10, 60.1)])
    assert [screen.width * scale, screen.height * scale] == pytest.approx([across, up], rel=0.015)
    page.mouse.click(*screen.on_page(1, 0.5))
    expect(page.locator("#selection-name")).to_have_text(re.compile(r"60\.02\d+° N, 10\.(09|10)\d+° E"))


def test_markup_in_names_shows_as_text(visit, service):
    page = visit(service, "lake")
    expect(page.locator("#history path.estimate")).to_have_count(1)
    page.mouse.move(*Screen(page).on_page(2, 1))
    for part in ("#tooltip", "#selection-name", "#selection-value", "#sensor-rows", "#estimate-pane .legend"):
        expect(page.locator(part)).to_contain_text(HOSTILE)
    expect(page.locator("img[src=x]")).to_have_count(0)


def test_a_method_without_sd_offers_only_the_estimate(visit, service):
    page = visit(service, "fast")
    expect(page.locator("#history path.estimate")).to_have_count(1)
    expect(page.locator("#history path.band")).to_have_count(0)
    expect(page.locator("#selection-value")).to_have_text(re.compile(r"^[\d.]+$"))
    expect(page.get_by_label("Uncertainty")).to_be_disabled()
    expect(page.get_by_label("Exceedance")).to_be_disabled()


def test_downloads_are_of_the_step_on_screen(page, service):
    page.get_by_role("slider").press("ArrowLeft")
    expect(page.locator("#clock")).to_contain_text(clock(10))
    for name, route in [(".vtu", f"/field.vtu?time={START + 100}"), ("All readings", "/readings")]:
        page.get_by_role("button", name="Download").click()
        with page.expect_download() as download:
            page.get_by_role("button", name=name).click()
        assert download.value.path().read_bytes() == service.api.get(route).content


def test_proposed_sensors_are_opened_or_dropped(page):
    def choose(text):
        page.get_by_role("button", name="Display").click()
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name="Open proposed sensors").click()
        chooser.value.set_files({"name": "plan.csv", "mimeType": "text/csv", "buffer": text.encode()})

    for text, reason in [
        ("id,lon,lat,threshold\na,1,1,1", "needs the columns id, x, y, threshold"),
        ("id,x,y,threshold\na,1,1,1\nb,1,,1", "row 3: y is not a number"),
        ("id,x,y,threshold\na,100,1,1", "a is far outside"),
    ]:
        choose(text)
        expect(page.locator("#problem")).to_contain_text(reason)

    choose('\ufeffID;x;y;threshold\r\n"new;1";1,5;1,25;4,5\r\n\r\n')
    expect(page.locator("#plan")).to_contain_text("1 proposed")
    assert Screen(page).colour(1.53, 1.28) == pytest.approx([92, 225, 255], abs=10)

    page.evaluate("""() => {
      const dataTransfer = new DataTransfer();
      const table = "id,x,y,threshold\\ns0,0.5,0.5,5\\na,1,1,2\\nb,3,0.5,4\\n";
      dataTransfer.items.add(new File([table], "plan.csv"));
      document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }""")
    expect(page.locator("#plan")).to_contain_text("2 proposed")


def test_a_phone_shows_everything_within_its_width(visit, service):
    page = visit(service, viewport={"width": 360, "height": 740}, is_mobile=True, has_touch=True)
    expect(page.locator("#history path.estimate")).to_have_count(1)
    screen = Screen(page)
    assert screen.width > 300
    page.touchscreen.tap(*screen.on_page(3.5, 0.5))
    expect(page.locator("#selection-name")).to_have_text("Sensor s3")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
