"""The words for one, zero and missing."""

import re
import unicodedata

from isobit.estimator.readings import MISSING
from isobit.estimator.wording import shown

# Spreadsheets write TRUE and FALSE in their own language.
_ONE = ("1", "on", "true", "yes", "t", "y", "high", "above", "wahr", "vrai", "verdadero", "vero", "waar")
_ZERO = ("0", "off", "false", "no", "f", "n", "low", "below", "falsch", "faux", "falso", "onwaar")
BLANKS = frozenset(("", "unavailable", "unknown", "offline", "none", "null", "nan", "na", "n/a", "#n/a", "-"))
_BITS: dict[str, float] = dict.fromkeys(_ONE, 1) | dict.fromkeys(_ZERO, 0) | dict.fromkeys(BLANKS, MISSING)


def parse_bit(value: object) -> float:
    """0, 1 or MISSING."""
    if isinstance(value, str | int | float | None):
        text = unicodedata.normalize("NFKC", str(value)).strip().casefold()
        if text in _BITS:
            return _BITS[text]
        if re.fullmatch(r"[01]([.,]0*)?(e\+?0+)?", text):
            return int(text[0])
    raise ValueError(f"value {shown(value)} is not a bit: use 1/0, on/off or true/false")


def is_bit(text: str) -> bool:
    """Whether it is 0 or 1 in some spelling."""
    try:
        return parse_bit(text) != MISSING
    except ValueError:
        return False
