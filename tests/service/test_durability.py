"""The store on disk, across kills, edits and a full disk."""

import json
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest

from benchmarks import crashes
from tests.commands import run
from tests.forked import serving
from tests.service.helpers import (
    FAULTY,
    advance,
    assert_published,
    at,
    bits,
    compact,
    exchange,
    exported,
    get,
    offline,
    post,
    reading,
    run_steps,
)
from tests.serving import eventually, write_site


def stored(tmp_path, *flags, **options):
    site = tmp_path / "room.toml"
    site = site if site.exists() else write_site(tmp_path)
    return serving(site, "--clock", "data", "--data", tmp_path / "store", *flags, **options)


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def refusal(*arguments):
    code, _, errors = run("serve", *arguments, "--port", 0)
    assert code
    return errors


def test_random_kills_under_load_lose_nothing():
    result = crashes.run(kills=3, timed=False)
    assert crashes.held(result), result


def test_a_restart_starts_from_the_checkpoint_or_else_from_the_log(tmp_path):
    estimates, steps = tmp_path / "store" / "estimates.db", tmp_path / "room.steps"
    with stored(tmp_path, program=FAULTY) as service:
        run_steps(service.api, range(300))
        assert sql(estimates, "SELECT 1 FROM slots WHERE name = 'checkpoint'")
        before = get(service.api, "/field", ahead=20)
        for damage, replayed in ("", range(300)), ("substr(body, 1, 900)", [302]):
            service.kill()
            steps.unlink()
            if damage:
                sql(estimates, f"UPDATE slots SET body = {damage} WHERE name = 'checkpoint'")
            service.start()
            assert damage or get(service.api, "/field", ahead=20) == before
            run_steps(service.api, [301 if damage else 300])
            assert len(steps.read_text().split()) in replayed
        assert_published(service.api, offline(tmp_path / "room.toml", bits(*range(302)))[-3:])
        assert "estimating again from the stored readings" in service.log()


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's file size")
def test_a_full_disk_refuses_writes_and_recovers(tmp_path):
    with stored(tmp_path) as service, service.ws("/feed") as feed:
        api, process = service.api, psutil.Process(service.process.pid)
        run_steps(api, range(3))
        field, room = get(api, "/field"), process.rlimit(psutil.RLIMIT_FSIZE)
        process.rlimit(psutil.RLIMIT_FSIZE, (4096, room[1]))

        refused = api.post("/readings", json=bits(3))
        assert refused.status_code == 503 and "disk" in refused.json()["detail"]
        reply = exchange(feed, bits(3))
        assert (reply["accepted"], len(reply["rejected"]), reply["retry"]) == (0, 6, True)
        assert service.root.get("/readyz").status_code == 503
        assert get(api, "/field") == field and len(exported(api)) == 18

        process.rlimit(psutil.RLIMIT_FSIZE, room)
        assert service.root.get("/readyz").is_success
        assert exchange(feed, bits(3))["accepted"] == 6
        run_steps(api, [4])
        assert_published(api, offline(tmp_path / "room.toml", bits(*range(5))))


def test_a_second_process_and_a_mismatched_or_newer_store_are_refused(tmp_path):
    arguments = tmp_path / "room.toml", "--data", tmp_path / "store"
    with stored(tmp_path) as service:
        assert "in use by another" in refusal(*arguments)
        run_steps(service.api, [0])
    sql(tmp_path / "store" / "readings.db", "DELETE FROM log")
    assert "runs past its readings" in refusal(*arguments)
    sql(tmp_path / "store" / "readings.db", "PRAGMA user_version = 99")
    assert "newer isobit" in refusal(*arguments)


def test_editing_the_site_keeps_the_history(tmp_path):
    with stored(tmp_path) as service:
        api, table = service.api, tmp_path / "room.csv"
        run_steps(api, range(6))
        routes = ["/field", "/mesh", "/point"]
        before = [get(api, route, time=at(5), x=1, y=1) for route in routes]
        old_series = get(api, "/series", sensor="s4")
        assert service.stop() == 0

        # Retire s0, move s1, add one, reorder the rest, and refine the mesh.
        write_site(tmp_path, domain={"polygon": [[0, 0], [5, 0], [5, 2], [0, 2]], "mesh_size": 0.5})
        header, _, _, *rest = table.read_text().split("\n")
        table.write_text("\n".join([header, "new,4.5,1,3", *rest[::-1], "s1,3,1,2"]))
        service.start()
        assert len(get(api, "/field")["mean"]) == len(get(api, "/mesh")["nodes"]) > len(before[0]["mean"])
        assert post(api, [*bits(6), reading(6, "new")])["rejected"] == [
            {"index": 0, "reason": "unknown sensor 's0'"}
        ]
        advance(api, 6)

        assert [get(api, route, time=at(5), x=1, y=1) for route in routes] == before
        assert {key: column[:6] for key, column in get(api, "/series", sensor="s4").items()} == old_series
        assert get(api, "/series", sensor="new")["value"] == [None] * 6 + [1]
        assert sum(row["sensor"] == "s0" for row in exported(api)) == 6
        assert_published(api, offline(tmp_path / "room.toml", api.get("/readings").content)[6:])
        _, arrays = compact(api.get("/field", params={"time": at(5), "format": "compact"}).content)
        assert arrays["value"].tolist() == [-1, *(bits(5)[n]["value"] for n in (5, 4, 3, 2, 1))]
        corner = [np.hypot(*np.transpose(mesh["nodes"])).argmin() for mesh in (get(api, "/mesh"), before[1])]
        assert arrays["mean"][corner[0]] == pytest.approx(before[0]["mean"][corner[1]])


def test_retention_drops_the_old_and_changes_no_estimate(tmp_path):
    with stored(tmp_path, "--retain", "100s") as service:
        post(service.api, bits(*range(30)))
        run_steps(service.api, range(30, 60))
        service.kill()
        service.start()
        eventually(lambda: len(exported(service.api)) < 6 * 25)
        assert service.api.get("/field", params={"time": at(48)}).status_code == 404
        assert len(exported(service.api, **{"from": at(49)})) == 6 * 10
        service.kill()
        run_steps(service.start().api, [60])
        assert_published(service.api, offline(tmp_path / "room.toml", bits(*range(61)))[50:])


def only_keys_of(released, reply):
    """A reply may have gained keys since."""
    if isinstance(released, dict):
        return {key: reply[key] for key in released}
    return [only_keys_of(*pair) for pair in zip(released, reply, strict=True)]


def test_a_version_1_store_still_opens(tmp_path):
    """store_v1 was written by the first release, with the answers it gave. It must never be regenerated."""
    shutil.copytree(Path(__file__).with_name("store_v1"), tmp_path, dirs_exist_ok=True)
    answers = json.loads((tmp_path / "answers.json").read_text())
    with stored(tmp_path) as service:
        api = service.api
        assert api.get("/readings").text.split() == answers.pop("/readings").split()
        for route, answer in answers.items():
            assert only_keys_of(expected := json.loads(answer), api.get(route).json()) == expected
        run_steps(api, [8])
        [*_, expected] = offline(tmp_path / "room.toml", api.get("/readings").content)
        # The model has changed since. Starting afresh would be off by far more.
        off = np.abs(get(api, "/field")["mean"] - expected.mean)
        assert (off < expected.sd / 2).all()
        assert np.abs(offline(tmp_path / "room.toml", bits(8))[0].mean - expected.mean).max() > 2 * off.max()
        assert "estimating again" not in service.log()
