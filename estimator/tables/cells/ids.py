"""Sensor ids, which are text whatever a spreadsheet makes of them."""

import re
import unicodedata
from collections import Counter
from functools import cached_property

_WORD = re.compile(r"[^\W_]+")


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

    def row(self, text: str) -> int | None:
        return self.loose(text) if (row := self.exact(text)) is None else row

    def knows(self, text: str) -> bool:
        return self.row(text) is not None

    def within(self, text: str) -> tuple[str, str] | None:
        """The one id inside a longer name, such as `home/ash/state`, and the rest of that name."""
        words, found = list(_WORD.finditer(text[:200]))[:24], []
        for first, start in enumerate(words):
            for end in words[first : first + 6]:
                before, part = text[: start.start()], text[start.start() : end.end()]
                # A bare number may be a floor or a channel.
                if part.isdigit() and not re.search(
                    r"(?i)(/|[=:] ?\"?|(sensor|node|device|station|id)[ _#-]*)$", before
                ):
                    continue
                if (row := self._rows.get(part, self._loose_rows.get(_essence(part)))) is not None:
                    found.append((start.start(), end.end(), row))
        longest = [a for a in found if not any(b[0] <= a[0] and a[1] <= b[1] and a != b for b in found)]
        if len({row for _, _, row in longest}) != 1:
            return None
        begin, stop, row = longest[0]
        return spreadsheet_text(self._ids[row]), " ".join(_WORD.findall(f"{text[:begin]} {text[stop:]}"))

    @cached_property
    def _ids(self) -> list[str]:
        return list(self._rows)

    @cached_property
    def _loose_rows(self) -> dict[str, int]:
        essences = list(map(_essence, self._rows))
        counts = Counter(essences)
        return {essence: row for row, essence in enumerate(essences) if counts[essence] == 1}


def _essence(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().removeprefix("binary_sensor.")
    number = re.fullmatch(r"(\d+)(?:\.0)?|(\d{1,3}(?:[, ]\d{3})+|\d{1,3}(?:\.\d{3}){2,})", text)
    return re.sub(r"\D", "", number[1] or number[2]).lstrip("0") or "0" if number else text
