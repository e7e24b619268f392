"""MQTT topic patterns, such as `{node}/binary_sensor/{id}/state`."""

import re

from isobit.estimator.settings.mqtt import PLACEHOLDER


class TopicPattern:
    """A name stands for one level or part of one. `{id}` spans up to `id_levels`, as ids may hold slashes."""

    def __init__(self, pattern: str, id_levels: int) -> None:
        self._names = PLACEHOLDER.findall(pattern)
        level, pieces = "[^/]+", []
        for number, piece in enumerate(PLACEHOLDER.split(pattern)):
            if number % 2 == 0:
                pieces.append(re.escape(piece).replace(r"\+", "[^/]*"))
            else:
                pieces.append(f"({level}(?:/{level}){{0,{id_levels - 1 if piece == 'id' else 0}}})")
        self._regex = re.compile("".join(pieces))
        widened = (pattern.replace("{id}", "/".join(["{id}"] * n)) for n in range(1, id_levels + 1))
        self.filters = list(dict.fromkeys(map(_as_filter, widened)))
        """What to subscribe to."""

    def match(self, topic: str) -> dict[str, str] | None:
        """What each name stands for in a topic."""
        found = self._regex.fullmatch(topic)
        return dict(zip(self._names, found.groups(), strict=True)) if found else None


def _as_filter(pattern: str) -> str:
    return "/".join("+" if "+" in level else level for level in PLACEHOLDER.sub("+", pattern).split("/"))
