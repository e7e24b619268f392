"""What the map shows beyond the estimate: the demo's truth, broken sensors and an unknown source."""

import re
from types import SimpleNamespace

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from isobit.estimator.site.site import load_site
from isobit.sensor_sim.world.scenario import Leak, Scenario
from isobit.sensor_sim.world.world import World
from tests.commands import started
from tests.serving import TIMEOUT, eventually, serving, write_site
from tests.web.screen import Screen, bare_field


def test_the_demo_shows_the_truth_and_the_error(visit):
    points = [(0.4, 0.15), (2.5, 0.5), (1, 1), (0.6, 2.6)]
    with started("demo", "--port", 0, "--speed", 10) as demo:
        url = httpx.URL(re.search(r"http://\S+", demo.stdout.readline())[0])
        with httpx.Client(base_url=url.join("/v1/sites/l-shape"), trust_env=False, timeout=TIMEOUT) as api:
            errors = eventually(lambda: api.get("/error").json().get("rmse", [])[1:])
            truths = [api.get("/series", params={"x": x, "y": y}).json()["truth"][1] for x, y in points]
        page = visit(SimpleNamespace(url=str(url).rstrip("/"), port=url.port))
        expect(page.locator("#error-chart path.error")).to_have_count(1)
        expect(page.locator("#history path.truth")).to_have_count(1)
        bare_field(page)
        with page.expect_response(re.compile("/field")):
            page.get_by_role("slider").evaluate("""slider => {
              slider.value = Number(slider.min) + 1;
              slider.dispatchEvent(new Event("input"));
            }""")
        expect(page.locator("#error-value")).to_have_text(f"{errors[0]:.2g} g/m²")
        screen = Screen(page, size=(3.2, 3.1), pane="#truth-pane")
        assert np.ptp(truths) > 5
        assert screen.shares(points, "viridis") == pytest.approx(screen.legend_shares(truths), abs=0.02)


def send_world(service, path, scenario, steps, stuck=None):
    site = load_site(path)
    world, readings = World(site, scenario, seed=0), []
    for moment in (world.step() for _ in range(steps)):
        bits = dict(zip(site.sensors.ids, moment.readings.value.tolist(), strict=True)) | (stuck or {})
        readings += [{"sensor": name, "value": bit, "time": moment.time} for name, bit in bits.items()]
    service.api.post("/readings", json=readings).raise_for_status()
    service.api.post("/advance", json={"time": moment.time}).raise_for_status()


def test_a_suspect_sensor_is_marked_and_listed_first(visit, tmp_path):
    path = write_site(tmp_path, count=18, boundary=[{"line": [[0, 0], [0, 2]], "value": 20}])
    with serving(path, "--clock", "data") as service:
        send_world(service, path, Scenario(), 100, stuck={"s9": 0})
        [suspect] = [each for each in service.api.get("/sensors").json() if each["status"] == "suspect"]
        page = visit(service)
        expect(page.locator("tbody tr").first).to_contain_text("s9suspect")
        expect(page.locator("#key")).to_contain_text("1suspect")
        red = Screen(page).colour(suspect["x"] + 0.03, suspect["y"])
        assert red == pytest.approx([255, 90, 78], abs=10)


def test_an_unknown_source_is_mapped_with_its_rate(visit, tmp_path):
    field = {"unit": "g/m²", "diffusivity": 0.01, "decay_time": 100, "initial": 1, "initial_sd": 1}
    path = write_site(tmp_path, count=40, field=field | {"unknown_source": True})
    with serving(path, "--clock", "data") as service:
        send_world(service, path, Scenario(initial=0, leak=Leak(0.4, at=(2.7, 1))), 30)
        source, nodes = service.api.get("/source").json(), service.api.get("/mesh").json()["nodes"]
        page = visit(service)
        expect(page.locator("#source-chance")).to_have_text(re.compile(r">99%|9\d%"))
        expect(page.locator("#source-facts")).to_contain_text("x {:.2f} m, y {:.2f} m".format(*source["at"]))
        rate = re.search(r"Rate([\d.]+) ± [\d.]+ g/s", page.locator("#source-facts").text_content())
        assert float(rate[1]) == pytest.approx(source["rate"], abs=0.01)

        bare_field(page)
        page.get_by_label("Source", exact=True).check()
        # Halfway from the likeliest node to a neighbour, clear of the marker.
        best = int(np.argmax(source["map"]))
        near = np.argsort(np.linalg.norm(np.subtract(nodes, nodes[best]), axis=1))[1:4]
        middles = (np.array(nodes)[near] + nodes[best]) / 2
        clearest = np.linalg.norm(middles - source["at"], axis=1).argmax()
        chance = 100 * (source["map"][best] + source["map"][near[clearest]]) / 2
        screen = Screen(page)
        expected = screen.legend_shares([chance])
        assert expected > 0.2
        assert screen.shares([middles[clearest]], "magma") == pytest.approx(expected, abs=0.03)
