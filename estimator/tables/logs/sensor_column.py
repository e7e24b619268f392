"""Which sensor each row of a log is from."""

import re
from collections.abc import Iterator
from pathlib import PurePath
from typing import NamedTuple

from isobit.estimator.errors import InputError
from isobit.estimator.settings.table_format import advice
from isobit.estimator.tables.cells.ids import IdMatcher
from isobit.estimator.tables.logs.contents import is_bookkeeping
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.wording import shown

_ID_WORDS = {
    "sensor",
    "device",
    "station",
    "node",
    "entity",
    "series",
    "id",
    "name",
    "channel",
    "serial",
    "key",
}
_SUFFIXES = re.compile(r"(?i)(\.(csv|tsv|txt|dat|log|json|jsonl|ndjson|xlsx|gz))+$")


class Names(NamedTuple):
    ids: Column
    source: Column | None = None
    """The table's column that they come from."""
    rest: Column | None = None
    """What else its cells say, if the ids are only a part of them. It may name a field."""


def listed_sensors(table: Table, free: list[Column], matcher: IdMatcher) -> Names | None:
    """From a column with an id's heading, in which some sensor of the site appears."""
    preferred, candidates = table.find("id"), [column for column in table.all("id") if column in free]
    shares = {column: _share(column, matcher) for column in candidates}
    best = (
        preferred
        if preferred in shares and shares[preferred] >= 0.9
        else max(shares, key=shares.__getitem__, default=None)
    )
    if best is None or not (shares[best] or best.heading.chosen):
        return None
    # An `id` that numbers the rows passes through the numbers of the sensors.
    counts_rows = (
        shares[best] < 0.5 and len(best.texts) == len(best.codes) and all(map(str.isdigit, best.texts))
    )
    if counts_rows and not best.heading.chosen:
        return found_sensors(table, [column for column in free if column is not best], matcher) or Names(
            best, best
        )
    return Names(best, best) if shares[best] else _inside(best, matcher) or Names(best, best)


def found_sensors(table: Table, free: list[Column], matcher: IdMatcher) -> Names | None:
    """From any column whose cells are ids, or else have ids inside them."""
    free = [column for column in free if column not in table.all("value") and not column.heading.chosen]
    exact = [Names(column, column) for column in free if _may_hold_ids(column, matcher)]
    found = exact or list(filter(None, (_inside(column, matcher) for column in free)))
    shares = [_share(names.ids, matcher) for names in found]
    best = [names for names, share in zip(found, shares, strict=True) if share > max(shares) / 2]
    if len({tuple(map(matcher.loose, names.ids.cells()[:2000])) for names in best}) > 1:
        headings = [names.ids.heading.text for names in best]
        raise InputError(
            f"{table.name}: {' and '.join(map(shown, headings))} each hold ids of sensors; "
            f"{advice('sensor_column', headings)}"
        )
    return best[0] if best else None


def named_sensor(table: Table, matcher: IdMatcher, outermost: str) -> Names | None:
    """From a title, the name of the sheet or the file, or that of a folder inside `outermost`."""
    rows, stem = len(table.row_numbers), file_stem(table.name)
    if table.subject:
        return Names(Column.constant(table.subject, rows))
    for name, rest in _readings_of(stem, table.name.removeprefix(outermost), matcher):
        # Numbers date a file or count it, and name no field.
        words = " ".join(word for word in re.findall(r"[^\W_]+", rest) if not re.search(r"\d", word))
        return Names(Column.constant(name, rows), None, Column.constant(words, rows))
    return None


def file_stem(name: str) -> str:
    path = PurePath(name)
    return _SUFFIXES.sub("", path.name) if _SUFFIXES.search(path.name) else path.stem


def _readings_of(stem: str, inner_path: str, matcher: IdMatcher) -> Iterator[tuple[str, str]]:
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


def _may_hold_ids(column: Column, matcher: IdMatcher) -> bool:
    """Any count or measurement may equal a numeric id, so numbers need a heading that hints at ids."""
    hinted = not _ID_WORDS.isdisjoint(column.heading.words) and not (
        is_bookkeeping(column) and len(column.texts) == len(column.codes)
    )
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
