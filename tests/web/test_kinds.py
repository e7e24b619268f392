import pytest
from playwright.sync_api import expect

from tests.service.helpers import advance, post, reading
from tests.serving import serving, write_site
from tests.web.screen import Screen


def level_field(step, sensors):
    """The bits of a field that is 3.25 everywhere, so that no sensor disagrees."""
    return [reading(step, f"s{n}", int(n < 3)) for n in range(sensors)]


def test_the_map_follows_every_kind_of_sensor_as_it_is_added_moves_and_retires(visit, tmp_path):
    with serving(write_site(tmp_path), "--clock", "data") as service:
        api = service.api
        post(api, level_field(0, 6))
        advance(api, 0)
        page = visit(service)
        rows = page.locator("#sensor-rows tr")
        expect(rows).to_have_count(6)

        api.put("/sensors/bus", json={"x": 0.5, "y": 1, "kind": "analogue"}).raise_for_status()
        api.put("/sensors/bar", json={"x": 2, "y": 1.8, "thresholds": [2, 4, 6]}).raise_for_status()
        api.delete("/sensors/s5").raise_for_status()
        post(api, [*level_field(1, 5), reading(1, "bus", 3.25, x=3.3, y=1.6), reading(1, "bar", 1)])
        advance(api, 1)
        expect(rows).to_have_count(7)
        expect(rows.get_by_role("button", name="s5", exact=True)).to_have_count(0)
        expect(rows.filter(has_text="bus")).to_contain_text("3.25")
        expect(rows.filter(has_text="bar")).to_contain_text("2.00 to 4.00")
        expect(page.locator("#estimate-note")).to_have_text("from 7 sensors")
        screen = Screen(page)
        assert screen.colour(3.32, 1.585) == pytest.approx([255, 255, 255], abs=30)
        page.mouse.click(*screen.on_page(3.3, 1.6))
        expect(page.locator("#selection-name")).to_have_text("Sensor bus")
        expect(page.locator("#history .chart-key")).to_contain_text("reading")

        page.get_by_role("slider").first.press("Home")
        expect(rows).to_have_count(6)
        expect(rows.get_by_role("button", name="s5", exact=True)).to_have_count(1)
