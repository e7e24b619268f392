"""The sites that the map's tests look at, and their readings."""

from datetime import UTC, datetime

from tests.serving import write_site

START = 1_767_268_800
HOSTILE = "<img src=x onerror=alert(1)>"
L_SHAPE = {"polygon": [[0, 0], [4, 0], [4, 1], [2.5, 1], [2.5, 2], [0, 2]], "mesh_size": 0.3}
# At 60° north a degree of longitude is half as long as one of latitude.
LAKE = {"polygon": [[10, 60], [10.4, 60], [10.4, 60.1], [10, 60.1]], "mesh_size": 3000}


def write_sites(folder):
    field = {"quantity": "smoke", "unit": "ppm", "diffusivity": 0.01, "initial": 3, "initial_sd": 2}
    sites = [
        write_site(folder, domain=L_SHAPE, field=field, boundary=[{"line": [[0, 0], [0, 2]], "value": 10}]),
        write_site(folder, "lake", domain=LAKE, field={"quantity": HOSTILE, "unit": HOSTILE}),
        write_site(folder, "fast", estimator={"method": "fast", "horizon": 3}),
    ]
    rows = ["s0,0.5,0.5,5", "s1,1,1.5,2", "s2,2,0.5,6", "s3,3.5,0.5,1", "s4,2,1.6,3", "mute,3,0.3,4"]
    (folder / "room.csv").write_text("\n".join(["id,x,y,threshold", *rows]))
    rows = [f"{HOSTILE},10.2,60.05,2", "east,10.35,60.02,8", "west,10.05,60.08,4"]
    (folder / "lake.csv").write_text("\n".join(["id,lon,lat,threshold", *rows]))
    return sites


def feed(api, steps):
    """Every sensor but `mute` repeats its one bit, and the steps close."""
    ids = [sensor["id"] for sensor in api.get("/sensors").json() if sensor["id"] != "mute"]
    readings = [
        {"sensor": name, "value": int(row in (0, 1, 3)), "time": START + 10 * step}
        for step in steps
        for row, name in enumerate(ids)
    ]
    assert api.post("/readings", json=readings).json()["rejected"] == []
    api.post("/advance", json={"time": START + 10 * steps[-1]}).raise_for_status()


def clock(step):
    return f"{datetime.fromtimestamp(START + 10 * step, UTC):%H:%M:%S} UTC"
