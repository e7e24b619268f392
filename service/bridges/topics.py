"""MQTT topic patterns, such as `{node}/binary_sensor/{id}/state`."""

import re
from collections.abc import Iterator, Mapping

from isobit.estimator.settings.mqtt import PLACEHOLDER, SHARED

Names = dict[str, str]
"""What each name in a pattern stands for."""


class TopicPattern:
    """A name stands for one level or part of one. `{id}` spans up to `id_levels`, as ids may hold slashes."""

    def __init__(self, pattern: str, id_levels: int) -> None:
        # The prefix of a shared subscription is for the broker: messages come without it.
        self._pattern = SHARED.sub("", pattern)
        group = pattern.removesuffix(self._pattern)
        self.is_shared = bool(group)
        self.names: list[str] = PLACEHOLDER.findall(pattern)
        level, pieces = "[^/]+", []
        for number, piece in enumerate(PLACEHOLDER.split(self._pattern)):
            if number % 2 == 0:
                pieces.append(re.escape(piece).replace(r"\+", "[^/]*"))
            else:
                pieces.append(f"({level}(?:/{level}){{0,{id_levels - 1 if piece == 'id' else 0}}})")
        self._regex = re.compile("".join(pieces))
        widened = (self._pattern.replace("{id}", "/".join(["{id}"] * n)) for n in range(1, id_levels + 1))
        self.filters = [group + _as_filter(each) for each in dict.fromkeys(widened)]
        """What to subscribe to."""

    def match(self, topic: str) -> Names | None:
        found = self._regex.fullmatch(topic)
        return dict(zip(self.names, found.groups(), strict=True)) if found else None

    def narrowed(self, names: Mapping[str, str]) -> str:
        """The filter for the topics in which these names have these values."""
        return _as_filter(PLACEHOLDER.sub(lambda key: names.get(key[1], "+"), self._pattern))


def splits(template: str, text: str) -> Iterator[Names]:
    """Each way in which a template such as `{node}-{name}` can give this text."""
    if not (key := PLACEHOLDER.search(template)):
        yield from [{}] if template == text else []
    elif text.startswith(template[: key.start()]):
        for end in range(key.start() + 1, len(text) + 1):
            for rest in splits(template[key.end() :], text[end:]):
                yield {key[1]: text[key.start() : end]} | rest


def _as_filter(pattern: str) -> str:
    levels = PLACEHOLDER.sub("+", pattern).split("/")
    return "/".join("+" if {"+", "#"} & set(level) else level for level in levels)
