"""Changes to a running site's sensors. Each adds or ends a dated row, and none changes the mesh."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.kinds import KINDS
from isobit.estimator.settings.table_format import TableFormat
from isobit.estimator.site.layout import check_method, with_sensors
from isobit.estimator.site.site import Site
from isobit.estimator.tables import SensorTable
from isobit.estimator.tables.cells.ids import spreadsheet_text
from isobit.estimator.tables.reader.source import Source
from isobit.estimator.tables.sensor_file import sensors_from
from isobit.estimator.tables.sensor_writer import as_csv, row_cells
from isobit.estimator.times import iso
from isobit.estimator.wording import shown


@dataclass(frozen=True, slots=True)
class Edit:
    sensor: str
    start: float
    cells: Mapping[str, str] | None
    """The columns that change, as in the sensor table; a blank one goes back to its default. None retires."""
    until: float | None = None


def edited(site: Site, edit: Edit) -> Site:
    """The site with one more edit, or the very same site if that changes nothing.

    Raises:
        InputError: if the sensor would lack a column, lie outside the domain, or not suit the method.
    """
    spans = _applied(site, written_spans(site), edit)
    return site if spans is None else _with_spans(site, spans)


def with_edits(site: Site, edits: Sequence[Edit]) -> tuple[Site, list[str]]:
    """The site with these edits in turn, and a notice for each that does not fit it."""
    notices = []
    # A file that was exported from the service holds a sensor's edits up to some point, and may correct them.
    last_held = {edit.sensor: number for number, edit in enumerate(edits) if is_in_file(site, edit)}
    spans = first = written_spans(site)
    for number, edit in enumerate(edits):
        try:
            if number > last_held.get(edit.sensor, -1):
                spans = _applied(site, spans, edit) or spans
        except InputError as error:
            notices.append(f"the live edit from {iso(edit.start)} is left out: {error}")
    return (site if spans is first else _with_spans(site, spans)), notices


def is_in_file(site: Site, edit: Edit) -> bool:
    """Whether the sensor file has a `live_edit` row for this sensor and time, which stands for it."""
    spans = (site.as_written or site).sensors.spans
    return any(
        spans.ids[row] == edit.sensor for row in np.flatnonzero(spans.live & (spans.start == edit.start))
    )


def written_spans(site: Site) -> SensorTable:
    """Every row of the sensor table, with `noise_sd` NaN where it is derived."""
    sensors = site.sensors
    if sensors.dated is not None:
        return sensors.dated
    derived = (sensors.noise_sd == site.scales.noise_sd) & (site.settings.sensors.noise_sd is None)
    return replace(sensors, noise_sd=np.where(derived, np.nan, sensors.noise_sd))


def _applied(site: Site, spans: SensorTable, edit: Edit) -> SensorTable | None:
    """An edit ends the row in force, and empties the rows of other edits dated later.

    None if nothing changes. Rows are never removed, so that the sensors keep their order.
    """
    written = (site.as_written or site).sensors.spans
    own = np.flatnonzero(np.array(spans.ids) == edit.sensor)
    started, until = spans.start[own] <= edit.start, spans.until.copy()
    ended = own[started | (own >= len(written))]
    until[ended] = np.minimum(until[ended], np.maximum(spans.start[ended], edit.start))
    if edit.cells is None:
        return None if np.array_equal(until, spans.until) else replace(spans, until=until)

    filled = own[spans.start[own] < spans.until[own]]
    base = _nearest(spans.start, filled if len(filled) else own, edit.start)
    before = {} if base is None else row_cells(spans, base, site.settings)
    row = _new_row(site, edit, before)
    end = _end_in_file(written, own[own < len(written)], edit.start)
    end = end if edit.until is None else min(end, edit.until)
    dates = {key: before.get(key, "") for key in ("from", "until", "live_edit")}
    same = base is not None and row_cells(row, 0, site.settings) | dates == before
    if (
        same
        and spans.start[base] <= edit.start
        and spans.until[base] == end
        and (until != spans.until).sum() == 1
    ):
        return None
    row = replace(row, start=np.array([edit.start]), until=np.array([end]), live=np.array([True]))
    return replace(spans, until=until).joined(row)


def _nearest(start: Floats, rows: Ints, time: float) -> int | None:
    """The last of these rows to have started, or else the first."""
    ordered = rows[start[rows].argsort(kind="stable")]
    return int(ordered[max(0, int(start[ordered].searchsorted(time, "right")) - 1)]) if len(rows) else None


def _end_in_file(written: SensorTable, rows: Ints, time: float) -> float:
    """The file's next date for a sensor, at which the file takes over again."""
    dates = np.concatenate([written.start[rows], written.until[rows]])
    return float(dates[dates > time].min(initial=np.inf))


def _new_row(site: Site, edit: Edit, before: Mapping[str, str]) -> SensorTable:
    """Read as a table of one row, so that an edit is held to the same rules as the file."""
    if edit.sensor not in site.sensors.rows and not edit.sensor.isprintable():
        raise InputError(f"sensor {shown(edit.sensor)}: an id must be printable text")
    changes, axes = dict(edit.cells or {}), site.sensors.axes
    if "kind" not in changes and changes.get("thresholds") and not changes.get("threshold"):
        changes["kind"] = "levels"
    cells = {key: text for key, text in before.items() if key not in ("from", "until", "live_edit")}
    if changes.get("kind", "") != cells.get("kind", "") and "kind" in changes:
        kind = KINDS.get(changes["kind"] or site.settings.sensors.kind)
        stale = {"threshold", "thresholds", *(() if kind and kind.column else ("hysteresis",))}
        cells |= dict.fromkeys(stale - {kind.column if kind else None}, "")
    if any(changes.get(axis, cells.get(axis)) != cells.get(axis) for axis in axes):
        cells |= {covariate.name: "" for covariate in site.settings.covariate}
    cells = {"threshold": "", "thresholds": ""} | cells | changes | {"id": spreadsheet_text(edit.sensor)}
    if not all(map(cells.get, axes)):
        raise InputError(f"sensor {shown(edit.sensor)} needs {axes[0]} and {axes[1]}")

    settings = site.settings.model_copy(update={"tables": TableFormat(decimal=".")})
    try:
        row = sensors_from(Source.load(as_csv(list(cells), [cells]).encode(), "edit"), settings, strict=True)
        if row.notices:
            raise InputError(row.notices[0])
        if row.ids != (edit.sensor,):
            raise InputError("an id must be in Unicode's composed form, with no space at either end")
    except InputError as error:
        reason = re.sub(r"^edit(, row \d+)?: ", "", str(error))
        raise InputError(f"sensor {shown(edit.sensor)}: {reason}") from None
    site.domain.place(row)
    known = site.sensors.rows.get(edit.sensor)
    check_method(site.settings, (row if known is None else site.sensors.take(np.array([known])).joined(row)))
    return row


def _with_spans(site: Site, spans: SensorTable) -> Site:
    sensors = replace(spans, dated=None).by_id()
    sensors = replace(sensors, noise_sd=np.nan_to_num(sensors.noise_sd, nan=site.scales.noise_sd))
    as_written = site.as_written or site
    return replace(
        site,
        sensors=sensors,
        domain=with_sensors(site.domain, sensors),
        first_network=as_written.first_network or as_written.sensors,
        as_written=as_written,
    )
