"""Which sensor each row of a log is from."""

import re
from collections.abc import Iterator
from pathlib import PurePath
from typing import NamedTuple

from isobit.estimator.errors import InputError
from isobit.estimator.settings.table_format import advice
from isobit.estimator.tables.cells.ids import IdMatcher, spreadsheet_text
from isobit.estimator.tables.logs.layout import Context, Layout
from isobit.estimator.tables.logs.names import is_about_sensor
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.wording import shown

_SUFFIXES = re.compile(r"(?i)(\.(csv|tsv|txt|dat|log|json|jsonl|ndjson|xlsx|gz|bz2|xz))+$")


class Names(NamedTuple):
    ids: Column
    source: Column | None = None
    """The table's column that they come from."""
    rest: Column | None = None
    """What else its cells say, if the ids are only a part of them. It may name a field."""


def listed_sensors(table: Table, free: list[Column], matcher: IdMatcher) -> Names | None:
    """From a column with an id's heading, in which some sensor of the site appears."""
    shares = {column: _share(column, matcher) for column in table.all("id") if column in free}
    best = table.find("id")
    if best is None or shares.get(best, 0) < 0.9:
        best = max(shares, key=shares.__getitem__, default=None)
    if best is None or not (shares[best] or best.heading.chosen):
        return None
    if best.heading.chosen:
        return (None if shares[best] else _inside(best, matcher)) or Names(best, best)
    # An `id` that numbers the rows passes through the numbers of the sensors.
    others = (
        [column for column in free if column is not best] if shares[best] < 0.5 and _counts_rows(best) else []
    )
    return found_sensors(table, others, matcher) or Names(best, best)


def found_sensors(table: Table, free: list[Column], matcher: IdMatcher) -> Names | None:
    """From any column whose cells are ids, or else have ids inside them."""
    free = [column for column in free if column not in table.all("value") and not column.heading.chosen]
    exact = [Names(column, column) for column in free if _may_hold_ids(column, matcher)]
    found = exact or list(filter(None, (_inside(column, matcher) for column in free)))
    shares = [_share(names.ids, matcher) for names in found]
    best = [names for names, share in zip(found, shares, strict=True) if share > max(shares) / 2]
    if (
        len({tuple(map(matcher.row, names.ids.cells()[:2000] if len(best) > 1 else ())) for names in best})
        > 1
    ):
        headings = [names.ids.heading.text for names in best]
        raise InputError(
            f"{table.name}: {' and '.join(map(shown, headings))} each hold ids of sensors; "
            f"{advice('sensor_column', headings)}"
        )
    return best[0] if best else None


def named_sensor(table: Table, matcher: IdMatcher, outermost: str) -> Names | None:
    """From a title, the name of the sheet or the file, or that of a folder inside `outermost`."""
    rows, stem = len(table.row_numbers), file_stem(table.name)
    if matcher.knows(table.subject):
        return Names(Column.constant(table.subject, rows))
    for name, rest in _ids_in_path(stem, table.name.removeprefix(outermost), matcher):
        # Numbers date a file or count it, and name no field.
        words = " ".join(word for word in re.findall(r"[^\W_]+", rest) if not re.search(r"\d", word))
        return Names(Column.constant(name, rows), None, Column.constant(words, rows))
    return None


def unlisted_sensors(layout: Layout, named: Names | None, context: Context) -> Names | None:
    """For a table in which no cell is a sensor of the site. `named` is from `named_sensor`."""
    table, sensors, column = layout.table, context.sensors, layout.table.find("id")
    rows, is_plainly_named = len(table.row_numbers), named and not (named.rest and any(named.rest.texts))
    # A file named after its sensor may still have a serial number, or number its rows.
    if named and (column is None or (is_plainly_named and len(column.texts) in (1, rows))):
        return named
    if column in layout.free and column:
        return Names(column, column)
    if context.table_per_sensor:
        return Names(Column.constant(table.subject or file_stem(table.name), rows))
    others = [column for column in layout.free if column not in table.all("value") and len(layout.free) > 1]
    if len(sensors) > 1 or any(column.where(sensors.matcher.knows).all() for column in others):
        return None
    return Names(Column.constant(spreadsheet_text(sensors.ids[0]), rows))


def file_stem(name: str) -> str:
    path = PurePath(name)
    return _SUFFIXES.sub("", path.name) if _SUFFIXES.search(path.name) else path.stem


def _ids_in_path(stem: str, inner_path: str, matcher: IdMatcher) -> Iterator[tuple[str, str]]:
    if matcher.knows(stem) and not (
        stem.isdigit() and any(map(matcher.knows, PurePath(inner_path).parts[:-1]))
    ):
        yield stem, ""
    yield from ((folder, stem) for folder in PurePath(inner_path).parts[-2::-1] if matcher.knows(folder))
    if (found := matcher.within(stem)) and not _is_another_sensor(found[1]) and len(found[0]) > 1:
        yield found


def _share(column: Column, matcher: IdMatcher) -> float:
    counts = column.counts()
    return sum(count for text, count in counts.items() if matcher.knows(text)) / max(1, counts.total())


def _counts_rows(column: Column) -> bool:
    return len(column.texts) == len(column.codes) > 4 and all(map(str.isdigit, column.texts))


def _may_hold_ids(column: Column, matcher: IdMatcher) -> bool:
    """Any count or measurement may equal a numeric id, so numbers need a heading that hints at ids."""
    hinted = is_about_sensor(column.heading.words) and not _counts_rows(column)
    return any(
        matcher.knows(text) and (hinted or re.search(r"[^\d.,]|^0\d|^\d{5}", text))
        for text in column.counts()
    )


def _inside(column: Column, matcher: IdMatcher) -> Names | None:
    if not any(
        re.search(r"[^\W\d]", text) and matcher.within(text) for text, _ in column.counts().most_common(200)
    ):
        return None
    parts = [split_name(text, matcher) or (text, "") for text in column.texts]
    ids, rests = (Column(column.heading, list(texts), column.codes) for texts in zip(*parts, strict=True))
    return Names(ids, column, rests) if any(rests.texts) else None


def split_name(text: str, matcher: IdMatcher) -> tuple[str, str] | None:
    """The id and the rest of a name such as `ash.warm`."""
    found = matcher.within(text)
    return found if found and not _is_another_sensor(found[1]) else None


def _is_another_sensor(rest: str) -> bool:
    """`ash_2` is not `ash`."""
    return len(rest) < 3 and rest.isdigit()
