"""The `[[zone]]`, `[[alert]]` and `[[notify]]` sections."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from isobit.estimator.settings.section import Number, Pair, Section, to_seconds

EACH_ZONE = "*"
NO_DATA = "no-data"
"""The name of the alert that fires, with no rule of the user's, when every sensor has fallen silent."""


def _check_name(name: str) -> str:
    if not name.strip():
        raise ValueError("must not be empty")
    return name


Name = Annotated[str, AfterValidator(_check_name)]
Variable = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]
"""The name of an environment variable."""


class ZoneSettings(Section):
    name: Name
    polygon: Annotated[list[Pair], Field(min_length=3)]


class Rule(Section):
    name: Name
    zone: Name | None = None
    """None is the whole site, and `EACH_ZONE` is every zone on its own."""
    above: Number | None = None
    below: Number | None = None
    on: Literal["silent", "suspect", "disagrees", "tripped", "source"] | None = None
    of: Literal["max", "min", "mean"] = "max"
    """Either extreme means anywhere in the zone."""
    side: Literal["above", "below"] = "above"
    """The side of its threshold on which a sensor counts as tripped."""
    probability: Annotated[Number, Field(gt=0, lt=1)] = 0.8
    hold: Annotated[Number, Field(ge=0, alias="for"), BeforeValidator(to_seconds)] = 0.0

    @model_validator(mode="after")
    def _is_one_condition(self) -> Self:
        if self._given("above", "below", "on") != 1:
            raise ValueError("give exactly one of above, below and on")
        if self.of == "min" and self.above is not None:
            raise ValueError('of = "min" goes with below; with above, use "max" or "mean"')
        for key in sorted(self.model_fields_set & set(self.unused_keys))[:1]:
            raise ValueError(f"{key} has no meaning for this kind of alert")
        return self

    @property
    def condition(self) -> str:
        """One word: above, below, or the value of `on`."""
        return self.on or ("below" if self.above is None else "above")

    @property
    def limit(self) -> float | None:
        return self.below if self.above is None else self.above

    @property
    def unused_keys(self) -> tuple[str, ...]:
        unused = {
            "of": self.on is not None,
            "side": self.on != "tripped",
            "probability": self.on not in (None, "source"),
        }
        return tuple(key for key, is_unused in unused.items() if is_unused)


class Receiver(Section):
    url: Annotated[str, Field(min_length=1)] | None = Field(None, repr=False)
    url_from: Variable | None = None
    secret_from: Variable | None = None
    """Holds the key with which webhooks are signed."""
    alerts: list[Name] | None = None
    """The names of the alerts to send. None sends all."""

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if self._given("url", "url_from") != 1:
            raise ValueError("give either url or url_from")
        return self


def check_names(rules: Sequence[Rule], receivers: Sequence[Receiver]) -> None:
    """Raises ValueError unless each rule has a name of its own, and the receivers ask for known ones."""
    names = Counter([NO_DATA, *(rule.name for rule in rules)])
    for name, count in names.items():
        if count > 1:
            other = "the built-in alert" if name == NO_DATA else "another alert"
            raise ValueError(f"alert {name!r}: {other} has that name")
    for number, receiver in enumerate(receivers, 1):
        for name in sorted(set(receiver.alerts or ()) - set(names))[:1]:
            raise ValueError(f"notify[{number}].alerts: there is no alert {name!r}")
