"""docs/howto/alerts.md quotes its example's files, and its readings give its alert."""

import json
import re
from pathlib import Path

import numpy as np

from isobit.estimator.readings import Readings
from isobit.estimator.site.site import load_site
from isobit.estimator.tracking.replay import replay
from tests.alerts.cold_store import changes_in

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/cold_store"
PAGE = (ROOT / "docs/howto/alerts.md").read_text("utf-8")


def test_the_how_to_holds():
    for language, name in ("csv", "thermostats.csv"), ("toml", "site.toml"):
        blocks = re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)
        assert blocks and all(block in (EXAMPLE / name).read_text("utf-8") for block in blocks)

    site, off = load_site(EXAMPLE / "site.toml"), json.loads((EXAMPLE / "all-off.json").read_text())
    batches = {0: off, 10: json.loads(re.search(r"-d '(.*)'", PAGE)[1]), 60: off}
    rows = [
        (site.sensors.rows[r["sensor"]], time, r["value"]) for time, batch in batches.items() for r in batch
    ]
    fired, resolved = changes_in(site, replay(site, Readings.of(*np.transpose(rows)), last=18))
    assert fired.since <= 30 and resolved.until <= 180
    assert f"firing: {fired.message.partition('(')[0]}" in PAGE
