"""Readings in, over HTTP and websockets, and out again as CSV."""

import json
import random
import struct

import pytest

from tests.service.helpers import (
    advance,
    assert_published,
    at,
    bits,
    exchange,
    exported,
    get,
    metric,
    offline,
    post,
    reading,
    receive,
    run_steps,
)

BAD = [
    ({"sensor": "nobody", "value": 1, "time": at(0)}, "unknown sensor 'nobody'"),
    (reading(0, value=2), "value 2"),
    (reading(0, value="maybe"), "maybe"),
    (reading(0, value=None), "value is required"),
    (reading(0, value=float("nan")), "value nan"),
    (reading(0, threshold=float("inf")), "threshold"),
    (reading(0, time="yesterday"), "yesterday"),
    (reading(0, time=at(0) * 1000), "Unix seconds"),
    (reading(0, treshold=3), "did you mean 'threshold'"),
    ({"sensor": "s0", "value": 1}, "time is required"),
    (reading(100_000), "ahead"),
    ([[1]], "a reading is an object"),
]


def test_a_bad_reading_spoils_neither_its_batch_nor_the_connection(local_room):
    good = [reading(0, "s1", "off", rssi=-70), reading(0, "s2", True, time="2023-11-14T23:13:20+01:00")]
    text = json.dumps([good[0], *(bad for bad, _ in BAD), good[1]])
    with local_room.ws("/feed") as feed:
        reply = exchange(feed, text)
        assert reply["accepted"] == 2
        assert [each["index"] for each in reply["rejected"]] == list(range(1, len(BAD) + 1))
        for rejection, (_, reason) in zip(reply["rejected"], BAD, strict=True):
            assert reason in rejection["reason"]
        for broken in "{", "", "[" * 100_000, b"IB\x01", b"\xff" * 40:
            refusal = exchange(feed, broken)
            assert refusal["accepted"] == 0 and refusal["error"] and "retry" not in refusal
        assert exchange(feed, []) == {"accepted": 0, "rejected": []}
        assert exchange(feed, json.dumps(reading(0)).encode()) == {"accepted": 1, "rejected": []}
    assert local_room.api.post("/readings", content=text).json() == reply
    assert local_room.service.log().count(f"{local_room.name}: rejected a reading") in (1, 2)
    assert local_room.api.post("/readings", content="{").status_code == 422
    assert [(row["sensor"], row["value"]) for row in exported(local_room.api)] == [
        ("s1", "0"),
        ("s2", "1"),
        ("s0", "1"),
    ]


def test_a_binary_frame_built_from_the_docs(local_room):
    records = [(0, 1, at(0), 2.5), (1, 1, at(0), 0), (2, 7, at(0), 0), (2, -1, at(0), float("nan"))]
    frame = struct.pack("<2sBBII", b"IB", 1, 3, 4, 8) + b"s3\0zz\0s1"
    with local_room.ws("/feed") as feed:
        reply = exchange(feed, frame + b"".join(struct.pack("<Hbdd", *record) for record in records))
    assert reply["accepted"] == 2 and [each["index"] for each in reply["rejected"]] == [1, 2]
    rows = [(row["sensor"], row["value"], row["threshold"]) for row in exported(local_room.api)]
    assert rows == [("s3", "1", "2.5"), ("s1", "unavailable", "")]


def test_frames_sent_without_waiting_are_answered_in_order(room):
    sizes = [n % 7 for n in range(600)]
    with room.ws("/feed", max_queue=None) as feed:
        for n, size in enumerate(sizes):
            feed.send(json.dumps([reading(n / 30, f"s{k}") for k in range(size)]) if size else "junk")
        assert [receive(feed)["accepted"] for _ in sizes] == sizes
    assert len(exported(room.api)) == sum(sizes)


def test_a_whole_log_in_any_order_gives_the_offline_estimate(room):
    log = bits(*range(8), *range(12, 20))
    random.Random(0).shuffle(log)
    assert post(room.api, log) == {"accepted": len(log), "rejected": []}
    assert advance(room.api, 19) == {"time": "2023-11-14T22:16:30Z"}
    assert_published(room.api, offline(room.file, log))


def test_the_export_replays_to_what_was_published_with_late_and_resent_readings(room):
    api, late, too_late = room.api, reading(6.9, "s1", 1, threshold=4.0), reading(1.5, "s2")
    run_steps(api, range(8))
    assert post(api, late)["accepted"] == 1
    for _ in range(2):
        reply = post(api, [too_late, *bits(0, 7)])
        assert reply["accepted"] == 12 and "too late" in reply["rejected"][0]["reason"]
    run_steps(api, range(8, 14))
    assert post(api, late) == {"accepted": 1, "rejected": []}
    assert post(api, late | {"value": 0})["accepted"] == 0

    assert len(exported(api)) == 14 * 6 + 3
    replayed = offline(room.file, api.get("/readings").content)
    assert_published(api, replayed)
    on_time, never = offline(room.file, [*bits(*range(14)), late]), offline(room.file, bits(*range(14)))
    assert abs(replayed[7].mean - on_time[7].mean).max() > 1e-3 > abs(replayed[7].mean - never[7].mean).max()
    assert abs(replayed[8].mean - never[8].mean).max() > 1e-3
    span = exported(api, **{"from": at(0.7), "to": "2023-11-14T22:13:35Z"})
    assert [row["arrived"][14:] for row in span] == ["13:30Z"] * 6 + ["14:40Z"]
    counts = {
        o: metric(room.service, "isobit_readings_total", site=room.name, outcome=o)
        for o in ("accepted", "too_late")
    }
    assert counts == {"accepted": 14 * 6 + 26, "too_late": 3}


@pytest.mark.parametrize("media_type", ["text/csv", "application/x-www-form-urlencoded"])
def test_a_table_as_the_body(local_room, media_type):
    lines = ["Time;Sensor;State", f"{at(0)};s0;on", f"{at(0)};zz;on", f"{at(9000)};s1;on", f"{at(1)};s1;OFF"]
    body = "\r\n".join(lines).encode("utf-16")
    reply = local_room.api.post("/readings", content=body, headers={"Content-Type": media_type}).json()
    assert reply["accepted"] == 2 and [each["index"] for each in reply["rejected"]] == [3, 4]
    advance(local_room.api, 0)
    assert [(each["value"], each["status"]) for each in get(local_room.api, "/sensors")[:2]] == [
        (1, "ok"),
        (None, "silent"),
    ]


def test_only_advance_crosses_a_year(room):
    year = 365 * 8640
    run_steps(room.api, range(3))
    assert "/advance" in post(room.api, reading(year))["rejected"][0]["reason"]
    advance(room.api, year - 1)
    run_steps(room.api, [year])
    assert get(room.api, "/field")["time"] == "2024-11-13T22:13:20Z"
    assert get(room.api, "/field", time=at(year // 2))["time"] == "2023-11-14T22:13:40Z"


def test_a_steered_feed_is_told_its_own_sensors_thresholds(room):
    with room.ws("/feed?steer=true") as feed:
        assert exchange(feed, [reading(0, "s1"), reading(0, "s4", 0)])["accepted"] == 2
        time = advance(room.api, 0)["time"]
        levels = {each["id"]: each["next_threshold"] for each in get(room.api, "/sensors")}
        assert receive(feed) == {"time": time, "next_threshold": {"s1": levels["s1"], "s4": levels["s4"]}}
        assert levels["s1"] != 2


def test_a_range_includes_its_ends_even_between_two_microseconds(local_room):
    times = [at(0) + n / 128 for n in range(8)]
    post(local_room.api, [reading(0, time=time) for time in times])
    assert [len(exported(local_room.api, to=time, **{"from": time})) for time in times] == [1] * 8
