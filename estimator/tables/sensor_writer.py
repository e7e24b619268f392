"""The sensor table as text: what `read_sensors` reads back exactly."""

import csv
import io
from collections.abc import Iterable

import numpy as np

from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.cells.ids import spreadsheet_text
from isobit.estimator.tables.sensors import SensorTable
from isobit.estimator.times import iso

_ALWAYS = ("id", "x", "y", "lon", "lat", "threshold", "from", "until")


def row_cells(spans: SensorTable, row: int, settings: Settings) -> dict[str, str]:
    """One row, by heading. A cell that only repeats a `[sensors]` key is blank."""
    keys, has_thresholds = settings.sensors, np.isfinite(spans.thresholds[row, 0])
    reports = "change" if spans.on_change[row] else "periodic"
    hysteresis, inverted = float(spans.hysteresis[row]), bool(spans.inverted[row])
    covariates = () if spans.covariates is None else spans.covariates[row]
    return {
        "id": spreadsheet_text(spans.ids[row]),
        **dict(zip(spans.axes, map(number_text, spans.coordinates[row]), strict=True)),
        "threshold": number_text(spans.threshold[row]),
        "kind": spans.kind[row] * (spans.kind[row] != keys.kind),
        "thresholds": " ".join(map(number_text, spans.levels[row])),
        "hysteresis": number_text(hysteresis) if has_thresholds and hysteresis != keys.hysteresis else "",
        "noise": spans.noise[row] * (spans.noise[row] != keys.noise),
        "noise_sd": number_text(spans.noise_sd[row]) if spans.noise_sd[row] != keys.noise_sd else "",
        "reports": reports * (reports != keys.reports),
        "expires": "" if spans.expires[row] == (keys.expires or np.inf) else f"{spans.expires[row]:.6f}",
        "inverted": str(inverted).lower() if has_thresholds and inverted != keys.inverted else "",
        **{
            each.name: number_text(value) for each, value in zip(settings.covariate, covariates, strict=False)
        },
        "from": iso(spans.start[row]) if np.isfinite(spans.start[row]) else "",
        "until": iso(spans.until[row]) if np.isfinite(spans.until[row]) else "",
        "live_edit": "true" if spans.live[row] else "",
    }


def format_sensors(spans: SensorTable, settings: Settings) -> str:
    """Every row as CSV, less the optional columns that are blank throughout."""
    rows = [row_cells(spans, row, settings) for row in range(len(spans))]
    return as_csv([key for key in rows[0] if key in _ALWAYS or any(row[key] for row in rows)], rows)


def as_csv(headings: list[str], rows: Iterable[dict[str, str]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, headings, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def number_text(number: float) -> str:
    """Blank for NaN. A fourth decimal keeps 1.250 from being read as thousands, whatever the decimal mark."""
    if np.isnan(number):
        return ""
    text = repr(float(number)).removesuffix(".0")
    return f"{text}0" if len(text.partition(".")[2]) == 3 and "e" not in text else text
