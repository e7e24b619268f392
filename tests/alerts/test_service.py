"""Zones and alerts in a running service: routes, metrics, and delivery through kills and edits."""

import csv
import io
import json
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest
import tomli_w
import yaml

from isobit.estimator.check.in_force import describe
from isobit.estimator.site.site import load_site
from tests.alerts.cold_store import STEP, TOO_WARM, cold_store, readings_of, room
from tests.alerts.receiver import Receiver
from tests.commands import run
from tests.service.helpers import get, metric
from tests.serving import eventually, free_port, serving

START = 1_700_000_100
COLD, FAILED = [4, 4], [4, 12]
LOG = [COLD] * 8 + [FAILED] * 8 + [COLD] * 14 + [FAILED] * 8
ODD_NAME = 'Kühl "raum" \\ 2'
RECIPE = Path(__file__).parents[2] / "examples" / "monitoring"


def write_store(folder, **changes):
    site = cold_store(TOO_WARM, rooms=2, zone=[room(0), room(1) | {"name": ODD_NAME}]).changed(**changes)
    rows = zip(site.sensors.ids, *site.sensors.coordinates.T, site.sensors.threshold, strict=True)
    (folder / "sensors.csv").write_text(
        "id,x,y,threshold\n" + "\n".join(",".join(map(str, row)) for row in rows)
    )
    path = folder / "store.toml"
    path.write_text(tomli_w.dumps(site.settings.model_dump(exclude_unset=True)), encoding="utf-8")
    return path


def feed(api, start, end):
    readings = readings_of(cold_store(rooms=2), LOG)
    rows = zip(readings.sensor.tolist(), readings.time.tolist(), readings.value.tolist(), strict=True)
    batch = [
        {"sensor": f"s{s}", "time": START + t, "value": v} for s, t, v in rows if start <= t / STEP < end
    ]
    api.post("/readings", json=batch).raise_for_status()
    api.post("/advance", json={"time": START + (end - 1) * STEP}).raise_for_status()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """After the whole log, with one receiver that is up and one that is down."""
    folder = tmp_path_factory.mktemp("served")
    with Receiver().listening() as receiver:
        path = write_store(folder, notify=[{"url": Receiver().url}, {"url_from": "HOOK"}])
        with serving(
            path, "--clock", "data", "--data", folder / "data", env={"HOOK": receiver.url}
        ) as service:
            feed(service.api, 0, len(LOG))
            eventually(lambda: service.root.get("/readyz").json()["problems"])
            yield service, receiver, path


def test_the_routes_give_zones_and_alerts_now_and_in_the_past(served):
    api = served[0].api
    first, second = get(api, "/alerts")
    assert [(a["zone"], a["state"]) for a in (first, second)] == [
        (ODD_NAME, "resolved"),
        (ODD_NAME, "firing"),
    ]
    assert first["since"] < first["until"] < second["since"] and second["until"] is None
    assert get(api, "/alerts", to=first["since"]) == get(api, "/alerts", state="resolved") == [first]
    assert get(api, "/alerts", **{"from": second["since"]}) == get(api, "/alerts", limit=1) == [second]

    quiet, failed = get(api, "/zones", above=8)
    assert (quiet["status"], failed["status"], failed["firing"]) == ("ok", "alert", ["too-warm"])
    assert quiet["mean"] < failed["mean"] < failed["max"] and failed["sd"] > 0
    assert failed["probability"] == failed["limits"][0]["probability"] > 0.8
    then = get(api, "/zones", time=first["since"])[1]
    assert (then["status"], then["limits"][0]["probability"]) == ("alert", first["probability"])
    assert get(api, "/zones", time=first["until"])[1]["status"] == "ok"


def test_a_dead_receiver_is_shown_and_holds_up_no_other(served):
    service, receiver, _ = served
    first, second = (alert | {"site": "store"} for alert in get(service.api, "/alerts"))
    assert receiver.wait_for(3) == [first | {"state": "firing", "until": None}, first, second]
    ready = service.root.get("/readyz")
    assert ready.status_code == 200
    assert ready.json()["problems"] == ["store: notify[1]: 3 alert messages undelivered: cannot connect"]
    assert metric(service, "isobit_notify_pending", site="store", receiver="notify[1]") == 3
    assert metric(service, "isobit_notify_up", site="store", receiver="notify[2]") == 1
    assert "secret-path" not in service.log() + service.root.get("/metrics").text + describe(
        load_site(served[2])
    )


def test_estimate_and_report_give_the_services_alerts(served, tmp_path):
    service, _, path = served
    (log := tmp_path / "log.csv").write_bytes(service.api.get("/readings").content)
    expected = [(alert["id"], alert["state"]) for alert in get(service.api, "/alerts")]
    tables = [
        run("estimate", path, log, "--out", tmp_path / "field.csv", "--alerts", "-"),
        run("report", path, log, "--out", "-"),
        run("report", path, path.with_name("data"), "--out", "-"),
    ]
    for code, table, errors in tables:
        assert code == 0, errors
        assert [
            (row["id"], row["state"]) for row in csv.DictReader(io.StringIO(table)) if row["id"]
        ] == expected
    assert tables[1] == tables[2]


def test_prometheus_fires_the_recipes_rules_and_answers_its_dashboard(served, needs, tmp_path):
    needs(shutil.which("prometheus"), "prometheus")
    config = yaml.safe_load((RECIPE / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "200ms", "evaluation_interval": "200ms"}
    config["scrape_configs"][0]["static_configs"][0]["targets"] = [f"127.0.0.1:{served[0].port}"]
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
    shutil.copy(RECIPE / "rules.yml", tmp_path)
    address = f"127.0.0.1:{free_port()}"
    flags = "--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"

    def query(expression):
        reply = httpx.get(f"http://{address}/api/v1/query", params={"query": expression}, trust_env=False)
        return [row["metric"] for row in reply.json()["data"]["result"]] if reply.is_success else []

    with subprocess.Popen(["prometheus", *flags], cwd=tmp_path, stderr=subprocess.DEVNULL) as prometheus:
        try:
            alerts = eventually(lambda: len(found := query("ALERTS")) >= 3 and found)
            assert {(alert["alertname"], alert.get("zone")) for alert in alerts} == {
                ("IsobitAlert", ODD_NAME),
                ("IsobitReceiverDown", None),
                ("IsobitStale", None),
            }
            for panel in json.loads((RECIPE / "grafana.json").read_text())["panels"]:
                assert all(query(target["expr"]) for target in panel["targets"]), panel["title"]
        finally:
            prometheus.kill()


def test_alerts_are_delivered_through_a_kill_and_not_again_after_an_edit_or_a_rebuild(tmp_path):
    receiver = Receiver()
    notify = [{"url": receiver.url}]
    with serving(
        write_store(tmp_path, notify=notify), "--clock", "data", "--data", tmp_path / "data"
    ) as service:
        feed(service.api, 0, 30)
        service.kill()
        with receiver.listening():
            [alert] = get(service.start().api, "/alerts")
            assert [(m["id"], m["state"]) for m in receiver.wait_for(2)] == [
                (alert["id"], "firing"),
                (alert["id"], "resolved"),
            ]
            eventually(
                lambda: metric(service, "isobit_notify_pending", site="store", receiver="notify[1]") == 0
            )
            service.stop()

            for file in (tmp_path / "data").glob("estimates.db*"):
                file.unlink()
            rules = [TOO_WARM, TOO_WARM | {"name": "new-rule", "zone": ODD_NAME}]
            write_store(tmp_path, notify=notify, alert=rules, sensors={"noise_sd": 0.35})
            assert get(service.start().api, "/alerts") == [alert]
            feed(service.api, 30, len(LOG))
            news = receiver.wait_for(4)[2:]
    assert [(message["name"], message["state"]) for message in news] == [
        ("too-warm", "firing"),
        ("new-rule", "firing"),
    ]
    assert min(message["since"] for message in news) > alert["until"]


def test_a_new_zone_has_a_past_and_a_mistyped_advance_does_not_stop_the_alerts(tmp_path):
    path = write_store(tmp_path, zone=[room(1)])
    with serving(path, "--clock", "data", "--data", tmp_path / "data") as service:
        feed(service.api, 0, 8)
        [before] = get(service.api, "/zones", time=START)
        service.stop()
        write_store(tmp_path)
        api = service.start().api
        renamed = get(api, "/zones", time=START)[1]
        assert renamed["mean"] == pytest.approx(before["mean"]) and renamed["sd"] >= before["sd"]
        assert get(api, "/zones")[1]["limits"][0]["probability"] < 0.5

        api.post("/advance", json={"time": START + 5000 * STEP}).raise_for_status()
        assert [alert["name"] for alert in get(api, "/alerts", state="firing")] == ["no-data"]
        assert {zone["status"] for zone in get(api, "/zones")} == {"no_data"}
        api.post("/advance", json={"time": START + 7 * STEP, "undo": True}).raise_for_status()
        feed(api, 8, 16)
        assert [alert["name"] for alert in get(api, "/alerts", state="firing")] == ["too-warm"]
