"""What the map shows beyond the estimate: the demo's truth, broken sensors and an unknown source."""

import re
from types import SimpleNamespace

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from tests.serving import TIMEOUT, eventually
from tests.sim.commands import started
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
