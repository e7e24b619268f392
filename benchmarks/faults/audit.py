"""The site under test, and what is checked at the end."""

import csv
import io
import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np

from isobit.estimator.times import iso
from tests.serving import write_site

SENSORS = 12
RULES = [
    {"name": "too-high", "above": 6, "of": "mean"},
    {"name": "too-low", "below": 3.5, "of": "mean"},
    {"name": "device-down", "on": "silent"},
]


def write_watched_site(folder, receiver, **settings):
    return write_site(
        folder,
        count=SENSORS + 1,
        field={"initial": 5, "initial_sd": 2},
        estimator={"horizon": 3, "modes": 16},
        alert=RULES,
        notify=[{"url": receiver.url}],
        **settings,
    )


def bit(rng, phase, sensor):
    """The field swings through both limits once for each unit of `phase`."""
    return int(rng.gauss(5 + 3 * np.sin(2 * np.pi * phase), 0.5) > sensor % 9 + 1)


def lost_readings(api, acknowledged):
    rows = csv.DictReader(io.StringIO(api.get("/readings").raise_for_status().text))
    held = {(row["sensor"], row["value"], row["time"]) for row in rows}
    return sum((each["sensor"], str(each["value"]), iso(each["time"])) not in held for each in acknowledged)


def undelivered(alerts, messages):
    """How many of these /alerts items lack a message, or have "firing" come after "resolved"."""
    states = {}
    for message in messages:
        states.setdefault(message["id"], []).append(message["state"])

    def is_whole(alert):
        sent = states.get(alert["id"], [])
        return "firing" in sent and alert["state"] in sent and sent == sorted(sent)

    return sum(not is_whole(alert) for alert in alerts)


def unmatched(expected, alerts):
    """How many of the expected alerts are not among these. One that outlasts a rewind has several ids."""

    def key(alert):
        return alert["name"], alert["sensor"], alert["since"], alert["state"]

    return len(set(map(key, expected)) - set(map(key, alerts)))


@dataclass
class Result:
    faults: Counter
    figures: dict

    @classmethod
    def of(cls, faults, *, kills, readings, lost, alerts, alerts_lost, difference, log):
        for trace in log.split("Traceback")[1:]:
            print(f"Traceback{trace[:5000]}", file=sys.stderr)
        return cls(
            faults,
            {
                "Kills": kills,
                "Readings acknowledged": readings,
                "Readings lost": lost,
                "Alerts due": alerts,
                "Alerts lost": alerts_lost,
                "Largest difference in the last field": float(f"{difference:.1e}"),
                "Tracebacks logged": log.count("Traceback"),
            },
        )

    @property
    def held(self):
        losses = (self.figures[row] for row in ("Readings lost", "Alerts lost", "Tracebacks logged"))
        return not any(losses) and self.figures["Largest difference in the last field"] < 1e-9
