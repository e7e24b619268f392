"""A pandas or polars DataFrame as a table. Neither library is imported: a frame brings its own."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isobit.estimator.errors import InputError
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.headings import SPELLINGS, Heading
from isobit.estimator.tables.reader.table import Table


def is_frame(given: object) -> bool:
    return isinstance(given, Mapping) or _library(given) is not None


def frame_table(frame: Any, name: str, index_role: str) -> Table:
    """Rows count from 0, by position.

    Args:
        frame: A DataFrame, a pandas Series, a polars LazyFrame, or a dict of columns.
        name: What messages call it.
        index_role: What a pandas index with no name holds, unless a column does.
    """
    if isinstance(frame, Mapping):
        columns = [_from_array(str(heading), np.asarray(cells)) for heading, cells in frame.items()]
        if len({len(column.codes) for column in columns}) > 1:
            raise InputError(f"{name}: its columns differ in length")
    elif _library(frame) == "polars":
        columns = [_from_polars(series) for series in frame.lazy().collect().get_columns()]
    elif _library(frame) == "pandas":
        columns = list(_pandas_columns(frame, index_role))
    else:
        raise InputError(f"{name} must be a pandas or polars DataFrame, not {type(frame).__name__}")
    return Table.of(name, columns)


def _library(given: object) -> str | None:
    homes = (kind.__module__.partition(".")[0] for kind in type(given).__mro__)
    library = next((home for home in homes if home in ("pandas", "polars")), None)
    return library if hasattr(given, "lazy" if library == "polars" else "index") else None


def _pandas_columns(frame: Any, index_role: str) -> Iterator[Column]:
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    headings, index = frame.columns, frame.index
    # A pivot leaves levels such as "value" above the sensors.
    while headings.nlevels > 1 and len(headings.unique(0)) == 1:
        headings = headings.droplevel(0)
    texts = [" ".join(map(_text, h)).strip() if isinstance(h, tuple) else _text(h) for h in headings]
    keys = {Heading.of(text).key for text in texts}
    for level, name in enumerate(index.names):
        labels = index.get_level_values(level)
        if name is None and level == 0 and keys.isdisjoint(SPELLINGS[index_role]):
            # Row numbers, even with gaps, are smaller than any Unix time.
            numbers_rows = labels.dtype.kind in "iu" and not (labels >= 10**8).any()
            name = None if numbers_rows else index_role
        if name is not None and _text(name) not in texts:
            yield _from_pandas(_text(name), labels)
    for place, text in enumerate(texts):
        yield _from_pandas(text, frame.iloc[:, place])


def _from_pandas(heading: str, series: Any) -> Column:
    try:
        codes, distinct = series.factorize()
    except TypeError:  # Lists or dicts.
        return Column.of(heading, map(_text, series))
    distinct = distinct.to_timestamp() if hasattr(distinct, "to_timestamp") else distinct
    if distinct.dtype.kind == "M":
        zoned = distinct.tz is not None
        texts = _times((distinct.tz_convert(None) if zoned else distinct).to_numpy(), zoned)
    else:
        texts = list(map(_text, distinct.to_numpy() if distinct.dtype.kind == "f" else distinct))
    blank = codes < 0
    return Column(Heading.of(heading), texts + [""] * int(blank.any()), np.where(blank, len(texts), codes))


def _from_polars(series: Any) -> Column:
    if series.dtype.is_float() or series.dtype.base_type().__name__ in ("Datetime", "Date"):
        return _from_array(series.name, series.to_numpy(), bool(getattr(series.dtype, "time_zone", None)))
    return Column.of(series.name, map(_text, series.to_list()))


def _from_array(heading: str, cells: NDArray[Any], zoned: bool = False) -> Column:
    if cells.ndim != 1:
        raise InputError(f"column {heading!r} must be a list of values")
    if cells.dtype.kind not in "Mf":
        return Column.of(heading, map(_text, cells.tolist()))
    distinct, codes = np.unique(cells, return_inverse=True)
    texts = _times(distinct, zoned) if cells.dtype.kind == "M" else list(map(_text, distinct))
    return Column(Heading.of(heading), texts, codes)


def _times(times: NDArray[Any], zoned: bool) -> list[str]:
    """Those with a zone are in UTC by now. Those without are the site's local times."""
    texts = np.datetime_as_string(times.astype("datetime64[us]"), timezone="UTC" if zoned else "naive")
    return ["" if text == "NaT" else text for text in texts.tolist()]


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float | np.floating):
        # A column of bits or ids with one gap becomes real numbers.
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    return "" if cell is None else cell.isoformat() if isinstance(cell, datetime) else str(cell)
