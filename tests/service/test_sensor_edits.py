"""Every kind of reading at every door, and live edits of the sensor table."""

import shutil
import struct

import numpy as np
import pytest

from isobit.estimator.site.site import load_site
from isobit.estimator.tables import read_log
from isobit.estimator.tracking.replay import replay
from tests.service.helpers import (
    advance,
    at,
    bits,
    compact,
    exchange,
    exported,
    get,
    post,
    reading,
    run_steps,
)
from tests.serving import eventually, serving, write_site


def put(api, name, **body):
    return api.put(f"/sensors/{name}", json=body)


def by_id(api, **parameters):
    return {item["id"]: item for item in get(api, "/sensors", **parameters)}


def replayed(api, site_file, folder):
    """From the two exports alone."""
    folder.mkdir()
    (folder / f"{site_file.stem}.csv").write_bytes(api.get("/sensors.csv").raise_for_status().content)
    site = load_site(shutil.copy(site_file, folder))
    log = read_log(api.get("/readings").content, site.sensors, site.settings)
    assert not log.rejected
    return list(replay(site, log.readings, log.arrived))


def test_edits_keep_the_history_and_replay_from_the_exports(room, tmp_path):
    api = room.api
    run_steps(api, range(4))
    before = [get(api, route, time=at(3)) for route in ("/field", "/sensors", "/mesh")]

    assert put(api, "hall/probe", x=3, y=1, kind="analogue").status_code == 200
    assert put(api, "bar", x=1, y=1.5, thresholds=[2, 4, 6], hysteresis=0.5).status_code == 200
    assert put(api, "s1", x=2, threshold=4.5, **{"from": at(6)}).json()["from"] == "2023-11-14T22:14:20Z"
    assert api.delete("/sensors/s5").status_code == 200
    sensors = by_id(api)
    assert (
        list(sensors) == ["s0", "s1", "s2", "s3", "s4", "hall/probe", "bar"]
        and sensors["s1"]["threshold"] == 2
    )
    assert get(api, "/sensors/bar") == sensors["bar"] and sensors["bar"]["thresholds"] == [2, 4, 6]
    assert get(api, "/point", x=1, y=1, ahead="20s")["sd"] > 0

    for step in range(4, 9):
        others = [
            reading(step, "hall/probe", -1 if step == 4 else 4.25),
            reading(step, "bar", 2, x=step / 3, y=1),
        ]
        reply = post(api, [*bits(step), *others])
        assert reply["rejected"] == [{"index": 5, "reason": "the sensor is not in service at that time"}]
    assert post(api, [reading(2.9, "s5", 1)])["rejected"][0]["reason"].startswith("too late")
    advance(api, 8)

    assert [get(api, route, time=at(3)) for route in ("/field", "/sensors", "/mesh")] == before
    sensors = by_id(api)
    assert (sensors["s1"]["x"], sensors["s1"]["threshold"], by_id(api, time=at(5))["s1"]["threshold"]) == (
        2,
        4.5,
        2,
    )
    assert sensors["bar"]["x"] == pytest.approx(8 / 3) and sensors["hall/probe"]["next_threshold"] is None
    assert get(api, "/series", sensor="hall/probe")["value"] == [None] * 4 + [-1] + [4.25] * 4
    for step in 3, 8:
        _, arrays = compact(api.get("/field", params={"format": "compact", "time": at(step)}).content)
        assert len(arrays["value"]) == len(by_id(api, all=True)) == 8
        assert api.get("/field.png", params={"time": at(step)}).status_code == 200
    for snapshot in replayed(api, room.file, tmp_path / "replay"):
        field = get(api, "/field", time=snapshot.time)
        np.testing.assert_allclose([field["mean"], field["sd"]], [snapshot.mean, snapshot.sd], atol=1e-6)


def test_a_bad_edit_says_why_and_changes_nothing(local_room):
    api = local_room.api
    run_steps(api, [0])
    table = api.get("/sensors.csv").text
    for name, body, status, reason in [
        ("s0", {"threshold": 3, "from": at(0)}, 409, "the last closed step"),
        ("s0", {"threshold": 3, "from": at(5), "until": at(4)}, 422, "until must be after from"),
        ("s0", {"treshold": 3}, 422, "unknown key 'treshold'"),
        ("s0", {"lon": 3, "lat": 1}, 422, "unknown key 'lon'"),
        ("s0", {"x": "far"}, 422, "x: 'far' is not a number"),
        ("s0", {"x": 40}, 422, "outside the domain"),
        ("s0", {"hysteresis": -1}, 422, "must not be below 0"),
        ("s0", {"kind": "analogue", "threshold": 3}, 422, "threshold is not used"),
        ("s0", {"from": [1]}, 422, "from: "),
        ("new", {"threshold": 3}, 422, "needs x and y"),
        ("new", {"x": 1, "y": 1}, 422, "threshold is missing"),
        ("a%00b", {"x": 1, "y": 1, "threshold": 3}, 422, "an id"),
        ("n" * 201, {"x": 1, "y": 1, "threshold": 3}, 422, "id must have"),
    ]:
        reply = api.put(f"/sensors/{name}", json=body)
        assert (reply.status_code, reason in reply.text) == (status, True), reply.text
    assert api.put("/sensors/s0", content="[").status_code == 422
    assert api.delete("/sensors/nobody").status_code == 404
    assert put(api, "s0", threshold=1).status_code == 200
    assert api.get("/sensors.csv").text == table


def test_frames_carry_numbers_and_positions(local_room):
    api = local_room.api
    put(api, "p", x=3, y=1, kind="analogue")
    records = [
        (0, -1, at(1), 2, 1),
        (1, -1, at(1), np.nan, np.nan),
        (1, 0.5, at(1), 1, 1),
        (0, 3, at(1), 90, 1),
    ]
    frame = struct.pack("<2sBBII", b"IB", 1, 1 + 8 + 16, 4, 4) + b"p\0s0"
    with local_room.ws("/feed") as feed:
        reply = exchange(feed, frame + b"".join(struct.pack("<Hdddd", *record) for record in records))
        assert [rejection["index"] for rejection in reply["rejected"]] == [2, 3]
        reply = exchange(feed, [reading(2, "p", "2.5", lon=3, lat=1), reading(2, "p", "on"), reading(2, x=1)])
        assert reply["accepted"] == 1 and "lon and lat are not used" in reply["notices"][0]
    table = f"time,sensor,value,x,y\n{at(3)},p,7.25,0.5,0.5\n"
    assert api.post("/readings", content=table, headers={"content-type": "text/csv"}).json()["accepted"] == 1
    rows = [(row["sensor"], row["value"], row["x"]) for row in exported(api)]
    assert rows == [("p", "-1", "2.0"), ("s0", "unavailable", ""), ("p", "2.5", ""), ("p", "7.25", "0.5")]


def test_edits_need_the_token_and_outlast_a_kill_pruning_and_an_edit_of_the_file(tmp_path):
    file, store = write_site(tmp_path), tmp_path / "store"
    flags = "--clock", "data", "--data", store, "--retain", "100s"
    with serving(file, *flags, env={"ISOBIT_TOKEN": "a-long-enough-secret"}) as service:
        api, stranger = service.api, {"Authorization": ""}
        assert api.put("/sensors/s0", json={"threshold": 9}, headers=stranger).status_code == 401
        assert api.delete("/sensors/s0", headers=stranger).status_code == 401
        run_steps(api, [0])
        put(api, "new", x=3, y=1, threshold=5).raise_for_status()
        put(api, "s0", threshold=2.5).raise_for_status()
        post(api, bits(*range(1, 20)))
        run_steps(api, range(20, 40))
        service.kill()
        service.start()
        assert by_id(api)["s0"]["threshold"] == 2.5 and post(api, [reading(40, "new")])["accepted"] == 1
        eventually(lambda: len(exported(api)) < 6 * 30)

        service.kill()
        for path in store.glob("estimates.db*"):
            path.unlink()
        table = tmp_path / "room.csv"
        table.write_text(table.read_text().replace("s0,0.200", "s0,0.500") + "\nlate,1,1,3")
        service.start()
        advance(api, 40)
        sensors = by_id(api)
        assert list(sensors)[-2:] == ["late", "new"] and sensors["new"]["value"] == 1
        assert (sensors["s0"]["x"], sensors["s0"]["threshold"]) == (0.5, 2.5)
