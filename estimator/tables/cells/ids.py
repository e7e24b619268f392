"""Sensor ids, which are text whatever a spreadsheet makes of them."""

import re
import unicodedata
from collections import Counter
from functools import cached_property


def spreadsheet_text(text: str) -> str:
    """Text for a CSV cell that no spreadsheet will run as a formula. `parse_id` undoes it."""
    return f"'{text}" if re.match(r"[=+\-@\t\r]|'+[=+\-@\d]", text) else text


def parse_id(text: str) -> str:
    """Less the marks that keep a cell as text: '001001 and ="001001"."""
    if re.match(r"'+[=+\-@\d]", text):
        text = text[1:]
    elif quoted := re.fullmatch(r'="([^"]*)"', text):
        text = quoted[1]
    return unicodedata.normalize("NFC", text)


class IdMatcher:
    """Finds the sensor that a log means, even after an export has changed its id's form."""

    def __init__(self, rows: dict[str, int]) -> None:
        self._rows = rows

    def exact(self, text: str) -> int | None:
        return self._rows.get(parse_id(text))

    def loose(self, text: str) -> int | None:
        """The only sensor that differs by no more than letter case, number format or an entity's prefix."""
        return self._loose_rows.get(_essence(parse_id(text)))

    def knows(self, text: str) -> bool:
        return self.exact(text) is not None or self.loose(text) is not None

    @cached_property
    def _loose_rows(self) -> dict[str, int]:
        essences = list(map(_essence, self._rows))
        counts = Counter(essences)
        return {essence: row for row, essence in enumerate(essences) if counts[essence] == 1}


def _essence(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().removeprefix("binary_sensor.")
    number = re.fullmatch(r"(\d+)(?:\.0)?|(\d{1,3}(?:[, ]\d{3})+|\d{1,3}(?:\.\d{3}){2,})", text)
    return re.sub(r"\D", "", number[1] or number[2]).lstrip("0") or "0" if number else text
