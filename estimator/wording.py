"""Small pieces of messages."""

from collections.abc import Sequence


def shown(value: object) -> str:
    """A user's text, quoted and short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:59] + "…")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int = 8) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def distance(metres: float) -> str:
    number, unit = (metres / 1000, "km") if metres >= 1000 else (metres, "m")
    return f"{float(f'{number:.3g}'):,.10g} {unit}"
