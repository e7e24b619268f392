"""Live edits of the sensor table, as the log and the store's slot hold them."""

from dataclasses import asdict
from math import inf

import orjson

from isobit.estimator.site.edits import Edit
from isobit.service.store.base import EDIT_MARK, Record

LoggedEdits = dict[str, Edit]
"""In the order of the log. Each has a random key, by which it is known when the log is gone over again."""


def edits_to_bytes(edits: LoggedEdits) -> bytes:
    return orjson.dumps({key: asdict(edit) for key, edit in edits.items()})


def edits_from_bytes(body: bytes) -> LoggedEdits:
    """ValueError if they are damaged."""
    try:
        return {key: Edit(**fields) for key, fields in orjson.loads(body).items()}
    except (TypeError, AttributeError) as error:
        raise ValueError(f"damaged edits: {error}") from None


def edit_record(edits: LoggedEdits, closed: float) -> Record:
    return Record(closed, inf, EDIT_MARK, edits_to_bytes(edits))
