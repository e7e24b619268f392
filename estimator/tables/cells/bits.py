"""The words for one, zero and missing."""

import re
from collections.abc import Iterable, Mapping

from isobit.estimator.readings import MISSING
from isobit.estimator.settings.table_format import plain_word
from isobit.estimator.wording import shown

# Spreadsheets write TRUE and FALSE in their own language.
_ONE = ("1", "on", "true", "yes", "t", "y", "high", "above", "wahr", "vrai", "verdadero", "vero", "waar")
_ZERO = ("0", "off", "false", "no", "f", "n", "low", "below", "falsch", "faux", "falso", "onwaar")
BLANKS = frozenset(("", "unavailable", "unknown", "offline", "none", "null", "nan", "na", "n/a", "#n/a", "-"))
_BITS: dict[str, float] = dict.fromkeys(_ONE, 1) | dict.fromkeys(_ZERO, 0) | dict.fromkeys(BLANKS, MISSING)


def bit_codes(ones: Iterable[str], zeros: Iterable[str]) -> dict[str, int]:
    """The keys `ones` and `zeros`, as `parse_bit` takes them."""
    return dict.fromkeys(ones, 1) | dict.fromkeys(zeros, 0)


def parse_bit(value: object, codes: Mapping[str, int] | None = None) -> float:
    """0, 1 or MISSING. The user's `codes` come before the usual words. Anything else is a ValueError."""
    if isinstance(value, str | int | float | None):
        text = str(value)
        if not codes and text in _BITS:
            return _BITS[text]
        text = plain_word(text)
        if codes and text in codes:
            return codes[text]
        if text in _BITS:
            return _BITS[text]
        if re.fullmatch(r"[01]([.,]0*)?(e\+?0+)?", text):
            return int(text[0])
    raise ValueError(f"value {shown(value)} is not a bit: use 1/0, on/off or true/false")


def is_bit(text: str, codes: Mapping[str, int] | None = None) -> bool:
    """Whether it is 0 or 1 in some spelling."""
    try:
        return parse_bit(text, codes) != MISSING
    except ValueError:
        return False
