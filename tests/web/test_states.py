"""The map while its service starts, stops, changes or asks for a token."""

import pytest
from playwright.sync_api import expect

from tests.serving import serving, write_site
from tests.web.screen import Screen, bare_field
from tests.web.sites import clock, feed

TOKEN = "read/me+(now)=="


def test_no_data_then_live_then_a_restart_with_an_edited_site(visit, tmp_path):
    with serving(write_site(tmp_path), "--clock", "data", "--data", tmp_path / "store") as service:
        page = visit(service)
        status = page.locator("#status")
        expect(status).to_have_text("No data yet")
        feed(service.api, range(3))
        expect(page.locator("#clock")).to_contain_text(clock(2))
        expect(status).to_have_text("Live")
        bare_field(page)

        service.kill()
        expect(status).to_have_text("Reconnecting")
        expect(page.locator("#clock")).to_contain_text(clock(2))

        write_site(tmp_path, count=7, domain={"polygon": [[0, 0], [4, 0], [4, 4], [0, 4]], "mesh_size": 0.5})
        service.start()
        feed(service.api, range(3, 5))
        expect(page.locator("#clock")).to_contain_text(clock(4))
        expect(status).to_have_text("Live")
        expect(page.locator("tbody tr")).to_have_count(7)
        screen = Screen(page, size=(4, 4))
        mean = service.api.get("/point?x=1&y=3").json()["mean"]
        assert screen.shares([(1, 3)], "viridis") == pytest.approx(screen.legend_shares([mean]), abs=0.02)

        page.clock.set_system_time(page.evaluate("Date.now()") / 1000 + 600)
        expect(status).to_have_text("Stale")
        expect(page.locator("#banner")).to_have_text("No new estimate for 10 min.")


def test_a_read_token_is_asked_for_and_kept(visit, tmp_path):
    tokens = {"ISOBIT_TOKEN": "write", "ISOBIT_READ_TOKEN": TOKEN}
    with serving(write_site(tmp_path), "--clock", "data", env=tokens) as service:
        feed(service.api, range(2))
        page = visit(service)
        expect(page.locator("#status")).to_have_text("Token needed")
        for token, outcome in [("wrong", page.get_by_text("refused")), (TOKEN, page.get_by_text(clock(1)))]:
            expect(outcome).to_be_hidden()
            page.get_by_label("Token", exact=True).fill(token)
            page.keyboard.press("Enter")
            expect(outcome).to_be_visible()
        page.reload()
        expect(page.locator("#clock")).to_contain_text(clock(1))


def test_an_unknown_site_is_named(visit, service):
    page = visit(service, "attic")
    expect(page.locator("#problem")).to_contain_text("no site named “attic”")
    page.get_by_label("Site").select_option("room")
    expect(page.locator("#clock")).to_contain_text(clock(11))
