"""A reading that is a number, sent on its own."""

import re
import unicodedata

from isobit.estimator.readings import MISSING
from isobit.estimator.tables.cells.bits import BLANKS

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def parse_value(sent: object) -> float | None:
    """The number; MISSING for NaN and for a word such as "unavailable"; None for anything else."""
    if isinstance(sent, bool) or not isinstance(sent, str | int | float | None):
        return None
    if isinstance(sent, int | float) and sent == sent:
        return float(sent) if abs(sent) < 1e100 else None
    text = unicodedata.normalize("NFKC", str(sent)).strip().casefold().replace("−", "-")
    if text in BLANKS:
        return MISSING
    if not _NUMBER.fullmatch(text) or _MAYBE_THOUSANDS.fullmatch(text):
        return None
    return parse_value(float(text.replace(",", ".")))
