"""Records what a release offers and stores: `PYTHONPATH=ITS_CHECKOUT python tests/release/record.py`.

The files in recorded/ are from commit 30f9d40. They stand for users' own, so are never to be made again.
"""

import json
import runpy
import shutil
import sqlite3
import time
from pathlib import Path

import numpy as np
import surface
from estimator.site.settings import Settings

import isobit

HERE = Path(__file__).parent
OUT = HERE / "recorded"
START, SAVED, STEPS = 1_700_000_000, 260, 300
PHYSICS = "[field]\ndiffusivity = 0.01\ninitial = 5\ninitial_sd = 2\n"
ESTIMATOR = "[estimator]\nhorizon = 2\n"
SITES = {
    "plain": f"{ESTIMATOR}modes = 12\n",
    "physics": f"{PHYSICS}{ESTIMATOR}modes = 12\n",
    "leak": f"{PHYSICS}unknown_source = true\n{ESTIMATOR}modes = 6\n",
    "standard": f'{PHYSICS}{ESTIMATOR}method = "standard"\n',
    "fast": f'{PHYSICS}{ESTIMATOR}method = "fast"\n',
}
QUERIES = [
    "",
    "/field",
    "/mesh",
    "/sensors",
    "/point?x=1&y=1",
    "/exceedance?level=5",
    "/series?sensor=s0&limit=5",
]


def write_inputs():
    rng = np.random.default_rng(0)
    xy, thresholds = rng.uniform([0.2, 0.2], [3.8, 1.8], (10, 2)).round(2), np.linspace(3, 7.5, 10)
    rows = (f"s{k},{x},{y},{level}\n" for k, ((x, y), level) in enumerate(zip(xy, thresholds, strict=True)))
    (OUT / "sensors.csv").write_text("id,x,y,threshold\n" + "".join(rows))
    step = np.arange(STEPS)[:, None]
    values = 5 + 1.5 * np.sin(step / 17) + 0.4 * (xy[:, 0] - 2) * np.cos(step / 41)
    bits = (values + rng.normal(0, 0.3, values.shape) > thresholds).astype(int)
    lines = (f"{START + 10 * k}," + ",".join(map(str, row)) for k, row in enumerate(bits))
    (OUT / "log.csv").write_text("\n".join(["time," + ",".join(f"s{k}" for k in range(10)), *lines, ""]))
    for name, rest in SITES.items():
        domain = "[domain]\npolygon = [[0, 0], [4, 0], [4, 2], [0, 2]]\nmesh_size = 0.8\n"
        sensors = '[sensors]\nfile = "sensors.csv"\nnoise_sd = 0.3\n'
        (OUT / f"{name}.toml").write_text(f"step = 10\n{domain}{sensors}{rest}")
    return bits


def save_states(bits):
    """Each with one reading still waiting for its step. Returns the last field of the whole log."""
    for name in SITES:
        site = isobit.Site(OUT / f"{name}.toml")
        estimator = isobit.Estimator(site)
        for k, sensor in [*np.ndindex(SAVED, 10), (SAVED, 0)]:
            estimator.add(f"s{sensor}", bits[k, sensor], START + 10 * k)
        estimator.advance(START + 10 * (SAVED - 1))
        np.savez_compressed(OUT / f"{name}.npz", **estimator.state())
        *_, last = isobit.estimate(site, OUT / "log.csv")
        yield name, last.mean.tolist()


def save_store(bits):
    """Old readings are pruned, so the checkpoint is all that is left of them."""
    serving = runpy.run_path(str(HERE.parent / "serving.py"))["serving"]
    options = OUT / "plain.toml", "--clock", "data", "--data", OUT / "store"
    with serving(*options) as service:
        for k in range(SAVED):
            readings = [
                {"sensor": f"s{n}", "value": int(bit), "time": START + 10 * k}
                for n, bit in enumerate(bits[k])
            ]
            service.api.post("/readings", json=readings).raise_for_status()
        service.api.post("/advance", json={"time": START + 10 * (SAVED - 1)}).raise_for_status()
        service.stop()
    with serving(*options, "--retain", "100s") as service:
        while service.api.get("/readings").text.count("\n") > 500:
            time.sleep(0.2)
        replies = {query: service.api.get(query).json() for query in QUERIES[1:]}
        replies[""] = service.root.get("/v1/sites/plain").json()
        openapi, log = service.root.get("/openapi.json").json(), service.api.get("/readings").text
        service.stop()
    for path in (OUT / "store").glob("*.db"):
        sqlite3.connect(path).execute("VACUUM").connection.close()
    return {"replies": replies, "log": log, "routes": sorted(surface.routes(openapi))}


shutil.rmtree(OUT, ignore_errors=True)
OUT.mkdir()
bits = write_inputs()
recorded = {
    "python": sorted(surface.python_calls()),
    "flags": sorted(surface.flags()),
    "keys": sorted(set(surface.keys(Settings.model_json_schema()))),
    "last": dict(save_states(bits)),
    **save_store(bits),
}
(OUT / "release.json").write_text(
    "{\n" + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in recorded.items()) + "\n}\n"
)
