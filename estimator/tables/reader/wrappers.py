"""Taking records out of the objects that web services and data libraries wrap them in."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from typing import Any, TypeAlias

from isobit.estimator.tables.reader.header import DATED
from isobit.estimator.tables.reader.headings import SPELLINGS, Heading
from isobit.estimator.tables.reader.source import Source

Record: TypeAlias = dict[str, Any]
DEEPEST = 8


def unwrapped(items: list[Record], source: Source) -> tuple[list[Record], list[int]]:
    """The records in each item, and how many each had.

    A record inherits what its wrappers say, such as the device. The key that its list stood under becomes
    its `key`, which may name a field or a sensor.
    """
    roles = _roles(set(chain.from_iterable(items)))
    flat = not {list, dict} & set(map(type, chain.from_iterable(map(dict.values, items))))
    if flat or (len(items) > 1 and {"time", "value"} <= roles):
        return items, [1] * len(items)
    records: list[Record] = []
    counts, cells = [], 0
    for item in items:
        before = len(records)
        for record in _records(item, {}, len(items) == 1, 0):
            records.append(record)
            cells += len(record)
            source.check_cells(cells)
        counts.append(len(records) - before)
    return records, counts


def named_throughout(items: list[Any]) -> Iterator[Any]:
    """Home Assistant's history has an array for each sensor, and may name it only in the first item."""
    first = items[0] if items and isinstance(items[0], dict) else {}
    names = {key: value for key, value in first.items() if Heading.of(key).key in SPELLINGS["id"]}
    for item in items:
        names = {key: item.get(key, name) for key, name in names.items()} if isinstance(item, dict) else names
        yield names | item if isinstance(item, dict) else item


def _records(item: Record, inherited: Record, alone: bool, depth: int) -> Iterator[Record]:
    timed = _is_timed(item)
    rest, lists = _split(item, "", depth)
    if timed:
        inherited = {key: value for key, value in inherited.items() if not _is_timed({key: value})}
        # A message may list its gateways or attributes, and is still one record.
        whole = {"id", "value"} <= _roles(item)
        lists = {
            path: inner
            for path, inner in lists.items()
            if not whole
            and ("value" in _roles(inner[0]) or (alone and _is_timed(inner[0])) or _is_bare(inner[0]))
        }
    if not lists:
        yield inherited | item
        return
    # A reply's own "status" or "success" is no reading.
    said = {key: value for key, value in rest.items() if _role(key) != "value" and type(value) is not bool}
    for path, inner in lists.items():
        key = ".".join(filter(None, [str(inherited.get("key", "")), path]))
        context = inherited | ({"key": key} if key else {}) | said
        for record in inner:
            yield from _records(record, context, alone and len(inner) == 1, depth + 1)


def _split(item: Record, path: str, depth: int) -> tuple[Record, dict[str, list[Record]]]:
    """What is left of an object, and by path the lists of records that were in it."""
    if depth > DEEPEST:
        return item, {}
    used, records = _tabular(item)
    rest, lists = {}, {path: records} if records else {}
    for key, value in item.items():
        inner = f"{path}.{key}" if path else key
        if key in used:
            continue
        if isinstance(value, dict):
            rest[key], found = _split(value, inner, depth + 1)
            lists |= found
        elif not isinstance(value, list):
            rest[key] = value
        elif value and all(isinstance(record, dict) for record in value):
            lists[inner] = value
        elif all(isinstance(group, list) for group in value) and set(map(type, chain(*value))) == {dict}:
            lists[inner] = list(chain.from_iterable(map(named_throughout, value)))
        elif value and all(isinstance(pair, list) and len(pair) == 2 for pair in value):
            # Prometheus puts the time first, and Graphite last.
            order = 1 if DATED.match(str(value[0][0])) else -1
            if DATED.match(str(value[0][::order][0])):
                lists[inner] = [dict(zip(("time", "value"), pair[::order], strict=True)) for pair in value]
    return rest, lists


def _tabular(item: Record) -> tuple[set[str], list[Record]]:
    """The keys of an object that together hold a table, and its rows."""
    names, rows = item.get("columns"), item.get("values", item.get("data"))
    if isinstance(names, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        records = [dict(zip(map(str, names), row, strict=False)) for row in rows]
        for record, index in zip(
            records, item["index"] if isinstance(item.get("index"), list) else (), strict=False
        ):
            record.setdefault("index", index)
        return {"columns", "values", "data", "index"}, records
    values = list(item.values())
    if values and all(isinstance(value, dict) and value for value in values):
        if all(key[:1].isdigit() for value in values for key in value):
            indexes = dict.fromkeys(chain.from_iterable(values))
            if len(indexes) * len(values) <= 100 * sum(map(len, values)):
                return set(item), [
                    {"index": i} | {key: cells[i] for key, cells in item.items() if i in cells}
                    for i in indexes
                ]
        if all(key[:1].isdigit() for key in item) and all(
            type(cell) is not list for cell in values[0].values()
        ):
            return set(item), [{"index": index} | record for index, record in item.items()]
    arrays = {
        key: value
        for key, value in item.items()
        if isinstance(value, list) and value and not isinstance(value[0], dict | list)
    }
    if len(arrays) > 1 and len(set(map(len, arrays.values()))) == 1:
        records = [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)]
        if _is_timed(records[0]):
            return set(arrays), records
    return set(), []


def _is_timed(record: Record) -> bool:
    return any(
        not isinstance(value, dict | list)
        and (_role(key) == "time" or (isinstance(value, str) and DATED.match(value)))
        for key, value in record.items()
    )


def _is_bare(record: Record) -> bool:
    """Such as {"id": "ash", "warm": true}, in a message that has one time for all its sensors."""
    return "id" in _roles(record) and bool in set(map(type, record.values()))


def _roles(keys: Iterable[str]) -> set[str | None]:
    return set(map(_role, keys))


@lru_cache(4096)
def _role(key: str) -> str | None:
    plain = Heading.of(key).key
    return next((role for role in ("time", "id", "value") if plain in SPELLINGS[role]), None)
