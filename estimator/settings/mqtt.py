"""The `[mqtt]` section: a broker, and where in its messages the readings are."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from isobit.estimator.settings.section import Section
from isobit.estimator.settings.table_format import Codes

PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
SHARED = re.compile(r"^(?:\$share/[^/+#{}]+|\$queue)/(?=.)")
"""The prefix of a shared subscription."""


def _check_pattern(topic: str) -> str:
    if topic.startswith("$share/") and not SHARED.match(topic):
        raise ValueError(f"{topic!r} is not a shared subscription: write $share/GROUP/TOPIC")
    names = PLACEHOLDER.findall(topic)
    if len(set(names)) < len(names):
        raise ValueError(f"{topic!r} uses a name twice")
    for level in PLACEHOLDER.sub("_", topic).split("/"):
        if level != "+" and re.search(r"[+#{}\x00]", level):
            raise ValueError(
                f"{topic!r} is not a topic pattern: for what varies, use + or a name such as {{id}}"
            )
    return topic


def _check_prefix(given: object) -> object:
    if given is not False and not (
        isinstance(given, str) and re.fullmatch(r"[^$+#][^+#]*(?<!/)", given) and given.isprintable()
    ):
        raise ValueError(
            "must be false, or the first levels of a topic, with no + or # and no slash at the end"
        )
    return given


def _prefix(usual: str) -> BeforeValidator:
    return BeforeValidator(lambda given: usual if given is True else _check_prefix(given))


Text = Annotated[str, Field(min_length=1)]
TopicPattern = Annotated[Text, AfterValidator(_check_pattern)]
JsonPath = Text
"""Keys or array positions, joined by dots."""


class Subscription(Section):
    topic: TopicPattern
    sensor: Text = "{id}"
    """The sensor's id. Each {name} is filled in from the topic, or else is a path into the payload."""
    value: JsonPath | None = None
    """None where the whole payload is the value."""
    time: JsonPath | None = None
    threshold: JsonPath | None = None
    x: JsonPath | None = None
    y: JsonPath | None = None
    lon: JsonPath | None = None
    lat: JsonPath | None = None
    ones: Codes = ()
    zeros: Codes = ()
    availability: Annotated[
        list[TopicPattern], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
    ] = Field(default_factory=list)
    online: Codes = ()
    offline: Codes = ()

    @property
    def position(self) -> list[str]:
        """The paths of a reading's two coordinates, if it has its own."""
        return [path for path in (self.x, self.y, self.lon, self.lat) if path]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self._given("x", "y"), self._given("lon", "lat")) not in ((0, 0), (2, 0), (0, 2)):
            raise ValueError("a position needs either x and y, or lon and lat")
        for one, other in ("ones", "zeros"), ("online", "offline"):
            if both := set(getattr(self, one)) & set(getattr(self, other)):
                raise ValueError(f"{min(both)!r} is in both {one} and {other}")
        return self

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        in_topic = set(PLACEHOLDER.findall(self.topic))
        if self.value is None:
            if self._given("time", "threshold") or self.position:
                raise ValueError(
                    "time, threshold and a position are paths into JSON, so value must be one too"
                )
            if unknown := set(PLACEHOLDER.findall(self.sensor)) - in_topic:
                raise ValueError(
                    f"nothing names the sensor: put {{{min(unknown)}}} in the topic, or set sensor"
                )
        for pattern in self.availability:
            if unknown := set(PLACEHOLDER.findall(pattern)) - in_topic:
                raise ValueError(f"availability uses {{{min(unknown)}}}, which the topic lacks")
        return self


class Mqtt(Section):
    host: Text
    port: Annotated[int, Field(strict=True, ge=1, le=65535)] | None = None
    tls: bool = False
    ca_file: Text | None = None
    certificate_file: Text | None = None
    credentials: Text = "ISOBIT_MQTT"
    """The start of two environment variables, which end in _USERNAME and _PASSWORD."""
    client_id: Text | None = None
    subscribe: list[Subscription] = Field(default_factory=list)
    publish_thresholds: TopicPattern | None = None
    publish: Annotated[str | Literal[False], _prefix("isobit")] = "isobit"
    """The start of the topics for zones and alerts."""
    home_assistant: Annotated[str | Literal[False], _prefix("homeassistant")] = "homeassistant"
    """The start of its discovery topics."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if re.search(r"[/@\s]", self.host) or self.host.count(":") == 1:
            raise ValueError("host must be a bare name or address: port and tls have keys of their own")
        if self._given("ca_file", "certificate_file") and not self.tls:
            raise ValueError("ca_file and certificate_file need tls = true")
        if topic := self.publish_thresholds:
            if PLACEHOLDER.findall(topic) != ["id"] or "+" in topic:
                raise ValueError("publish_thresholds must hold {id}, and nothing else that varies")
            if not any(subscription.threshold for subscription in self.subscribe):
                raise ValueError("a steered device must say which threshold it used: set subscribe.threshold")
        return self
