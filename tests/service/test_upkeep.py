"""Keeping a SQLite store: damage, backups, disk space and thinning."""

import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

from tests.commands import run
from tests.service.helpers import (
    FAULTY,
    advance,
    assert_published,
    at,
    bits,
    exported,
    get,
    offline,
    post,
    run_steps,
)
from tests.service.test_durability import refusal, sql, stored
from tests.serving import eventually, write_site

STEPS = 120
FINE = {"polygon": [[0, 0], [4, 0], [4, 2], [0, 2]], "mesh_size": 0.1}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    write_site(folder, domain=FINE, estimator={"horizon": 3, "modes": 8})
    with stored(folder) as service:
        run_steps(service.api, range(STEPS))
        assert service.stop() == 0
    return folder


@pytest.fixture
def store(original, tmp_path):
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    return tmp_path / "store"


def size(store):
    return sum(path.stat().st_size for path in store.glob("*.db"))


def problems(service):
    return " ".join(service.root.get("/readyz").json()["problems"])


def vacuum(path, auto_vacuum):
    """Format 1 had no auto-vacuum."""
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(f"PRAGMA auto_vacuum = {auto_vacuum}; VACUUM")


def test_damaged_rows_are_skipped_and_named(store):
    flipped = "CAST(substr(body, 1, 70) || x'01ff' || substr(body, 73) AS BLOB)"
    sql(store / "readings.db", f"UPDATE log SET body = {flipped} WHERE position = 100")
    sql(store / "readings.db", "UPDATE log SET body = substr(body, 1, 30) WHERE position = 110")
    sql(store / "estimates.db", f"UPDATE history SET body = substr(body, 1, 900) WHERE time = {at(5)}")
    sql(store / "estimates.db", "UPDATE slots SET body = substr(body, 1, 9) WHERE name NOT LIKE 'revision%'")
    with stored(store.parent) as service:
        api = service.api
        run_steps(api, [STEPS])
        assert "skipped record 100" in problems(service) and "dated 2023-11-14T22:31:27Z" in problems(service)
        assert len(exported(api)) == 6 * (STEPS - 1)
        assert_published(api, offline(store.parent / "room.toml", api.get("/readings").content)[-1:])
        cut = api.get("/field", params={"time": at(5)})
        assert cut.status_code == 404 and "damaged" in cut.json()["detail"]
        assert len(get(api, "/series", x=1, y=1)["time"]) == STEPS
        assert "skipped the snapshot" in problems(service) and "Traceback" not in service.log()


@pytest.mark.parametrize("name", ["readings.db", "estimates.db"])
def test_a_damaged_page_is_never_silent_and_can_be_repaired(store, name):
    sql(store / "estimates.db", "DELETE FROM slots WHERE name LIKE 'checkpoint%'")
    content = bytearray((store / name).read_bytes())
    if name == "readings.db":
        page = content.index(sql(store / name, "SELECT body FROM log WHERE position = 60")[0][0]) // 4096
    else:
        page = sql(store / name, "SELECT rootpage FROM sqlite_master WHERE name = 'history'")[0][0] - 1
    content[4096 * page : 4096 * (page + 1)] = bytes(4096)
    (store / name).write_bytes(content)

    with stored(store.parent, ready="/healthz") as service:
        refused = service.api.post("/advance", json={"time": at(STEPS)})
        assert refused.status_code == 503 and "isobit repair" in refused.json()["detail"]
        assert service.root.get("/readyz").status_code == 503 and f"{name} is damaged" in problems(service)
        assert "in use" in run("repair", store)[2]
        service.kill()

        code, report, _ = run("repair", store)
        assert code == 0 and ("Lost a part of 'log', between the step of" in report) == (
            name == "readings.db"
        )
        assert run("repair", store)[1] == "Nothing is damaged.\n"
        run_steps(service.start().api, [STEPS + 1])
        assert len(exported(service.api)) in (
            range(6 * 90, 6 * STEPS) if "Lost" in report else [6 * STEPS + 6]
        )
        log = service.api.get("/readings").content
        assert_published(service.api, offline(store.parent / "room.toml", log)[-1:])


def test_a_file_that_was_cut_short_is_refused_with_the_way_to_recover(store):
    log = store / "readings.db"
    log.write_bytes(log.read_bytes()[:-4096])
    assert "isobit repair" in refusal(store.parent / "room.toml", "--data", store)
    assert "Lost the end of 'log'" in run("repair", store)[1]
    assert sql(log, "SELECT count(*) FROM log")[0][0] > 90


def test_a_backup_ends_under_steady_writes_and_is_restored_over_a_stale_wal(store, tmp_path):
    with stored(tmp_path) as service:
        api, done = service.api, threading.Event()

        def write():
            for step in range(STEPS, 100 * STEPS):
                if post(api, bits(step)) and done.is_set():
                    return

        writer = threading.Thread(target=write)
        writer.start()
        try:
            eventually(lambda: len(exported(api)) > 6 * STEPS)
            assert run("backup", store, tmp_path / "backup")[0] == 0
        finally:
            done.set()
            writer.join()
        assert "already exists" in run("backup", store, tmp_path / "backup")[2]
        run_steps(api, range(later := len(exported(api)) // 6, later + 30))
        service.kill()

        assert (store / "readings.db-wal").stat().st_size
        shutil.copytree(tmp_path / "backup", store, dirs_exist_ok=True)
        service.start()
        steps = len(exported(api)) // 6
        assert STEPS < steps <= later
        run_steps(api, [steps])
        assert_published(api, offline(tmp_path / "room.toml", bits(*range(steps + 1)))[::20])
        service.kill()
    assert run("repair", store)[1] == "Nothing is damaged.\n"


@pytest.mark.parametrize("auto_vacuum", ["INCREMENTAL", "NONE"])
def test_retain_gives_the_space_back(store, auto_vacuum):
    for name in "readings.db", "estimates.db":
        vacuum(store / name, auto_vacuum)
    before = size(store)
    with stored(store.parent, "--retain", "100s") as service:
        eventually(lambda: size(store) < before / 4)
        run_steps(service.api, [STEPS])
        assert len(exported(service.api, **{"from": at(STEPS - 10)})) == 60


def test_retain_rescues_a_disk_with_no_room_at_all(store, tmp_path):
    """The service runs in a mount namespace of its own, in which its store is on a small, full tmpfs."""
    if not shutil.which("unshare") or subprocess.run(["unshare", "-rm", "true"], check=False).returncode:
        pytest.skip("needs user namespaces")
    saved = store.rename(tmp_path / "saved")
    store.mkdir()
    fill = f"mount -t tmpfs -o size=8m x {store} && cp {saved}/* {store} && cat /dev/zero >{store}/rest"
    fill += '; exec "$@"'
    command = ["unshare", "-rm", "sh", "-c", fill, "sh", sys.executable, "-m", "isobit"]
    launch = f"import os, sys; os.execvp('unshare', {command!r} + sys.argv[1:])"
    with stored(tmp_path, "--retain", "100s", program=("-c", launch)) as service:
        assert "No space left" in service.log()
        run_steps(service.api, range(STEPS, STEPS + 3))
        assert_published(service.api, offline(tmp_path / "room.toml", bits(*range(STEPS + 3)))[-10:])
        assert Path(f"/proc/{service.process.pid}/root{store}/rest").exists()


def test_old_history_is_thinned_and_no_reading_goes(store):
    before = size(store)
    with stored(store.parent, "--thin", "100s:50s", "--thin", "500s:200s") as service:
        api = service.api
        kept = [*range(0, 70, 20), *range(70, 110, 5), *range(110, STEPS)]
        stored_times = "SELECT time FROM history ORDER BY time"
        eventually(lambda: sql(store / "estimates.db", stored_times) == [(at(step),) for step in kept])
        eventually(lambda: size(store) < before / 2)
        assert len(get(api, "/series", x=1, y=1)["time"]) == len(kept) and len(exported(api)) == 6 * STEPS
        assert get(api, "/field", time=at(39)) == get(api, "/field", time=at(20))


def test_check_states_the_bytes_a_day_and_warns_of_a_short_step(store):
    sql(store / "estimates.db", "DELETE FROM slots")
    vacuum(store / "estimates.db", "NONE")
    _, text, warnings = run("check", store.parent / "room.toml")
    stated = int(text.split(" bytes)")[0].rpartition("(")[2].replace(",", ""))
    assert stated == pytest.approx(size(store) / STEPS * 8640, rel=0.1) and "too short" not in warnings
    assert "step is too short" in run("check", write_site(store.parent, step=0.002))[2]


def test_readyz_names_the_lag_while_an_edited_site_catches_up(store):
    write_site(store.parent, count=7)
    (store.parent / "room.stall").touch()
    with stored(store.parent, program=FAULTY, ready="/healthz") as service:
        eventually((store.parent / "room.steps").exists)
        assert service.root.get("/readyz").status_code == 503
        eventually(lambda: "catching up with its log; its lag is 1,200 s" in problems(service))
        (store.parent / "room.stall").unlink()
        eventually(lambda: service.root.get("/readyz").json() == {"ready": True, "problems": []})
        advance(service.api, STEPS)
