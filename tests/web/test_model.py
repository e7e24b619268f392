"""What the map says of the model: what it has learned, a shared threshold, and a sensor that disagrees."""

import json
import struct

import pytest
from playwright.sync_api import expect

from tests.serving import serving, write_site
from tests.web.screen import Screen
from tests.web.sites import HOSTILE, clock, feed


def test_one_shared_threshold_opens_on_the_chance_of_exceeding_it(visit, tmp_path):
    path = write_site(tmp_path, field={"unit": "ppm", "initial_sd": 2})
    (tmp_path / "room.csv").write_text(
        "id,x,y,threshold\na,0.5,0.5,7\nb,1,1.5,7\nc,3,1,7\nd,1.5,1,7\ne,3.5,1.5,7\n"
    )
    with serving(path, "--clock", "data") as service:
        feed(service.api, range(4))
        model = service.api.get("/model").json()
        assert (model["scale_known"], model["shared_threshold"]) == (False, 7)
        page = visit(service)
        expect(page.locator("#estimate-pane .legend")).to_contain_text("Chance of exceeding 7 ppm")
        expect(page.get_by_role("note")).to_contain_text("own scale is not known")
        page.get_by_label("Estimate", exact=True).check()
        feed(service.api, range(4, 6))
        expect(page.locator("#clock")).to_contain_text(clock(5))
        expect(page.get_by_label("Estimate", exact=True)).to_be_checked()


def test_what_has_been_learned_is_listed_as_text(visit, service):
    page, model = visit(service), service.api.get("/model").json()
    page.get_by_text("What has been learned").click()
    expect(page.locator("#model-facts")).to_contain_text("Diffusivity")
    expect(page.get_by_role("note")).to_be_hidden()
    model["covariates"] = {HOSTILE: {"value": -0.00651, "low": -0.008, "high": -0.005}}
    page.route("**/model?*", lambda route: route.fulfill(json=model))
    page.get_by_role("slider").press("Home")
    expect(page.locator("#model-facts")).to_contain_text(f"Effect of {HOSTILE}−0.00651 (−0.008 to −0.005)")


def test_a_sensor_that_disagrees_is_ringed_and_listed_first(visit, service):
    def with_s3_disagreeing(route):
        frame = route.fetch().body()
        size = struct.unpack_from("<I", frame)[0]
        header, arrays = json.loads(frame[4 : 4 + size]), frame[4 + size :]
        header["arrays"] = {name.replace("disagrees", "unread"): n for name, n in header["arrays"].items()}
        header["arrays"]["disagrees"] = 6
        text = json.dumps(header).encode()
        text += b" " * (-len(text) % 4)
        route.fulfill(
            body=struct.pack("<I", len(text)) + text + arrays + struct.pack("<6f", 0, 0, 0, 1, 0, 0)
        )

    page = visit(service)
    expect(page.locator("#clock")).to_contain_text(clock(11))
    page.route("**/field?*", with_s3_disagreeing)
    page.get_by_role("slider").press("ArrowLeft")
    expect(page.locator("#sensor-rows tr").first).to_contain_text("s3disagrees")
    expect(page.locator("#key")).to_contain_text("1disagrees")
    screen = Screen(page)
    column, row = map(round, screen.pixel(3.5, 0.5))
    assert any(
        colour == pytest.approx([255, 176, 32], abs=25) for colour in screen.pixels[row, column : column + 13]
    )
