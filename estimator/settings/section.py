"""What every table of the site file shares: strict keys, and the kinds of value."""

from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from isobit.estimator.times import parse_duration


def to_seconds(value: object) -> object:
    return parse_duration(value) if isinstance(value, str) else value


Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
Duration = Annotated[float, Field(strict=True, ge=1e-3), BeforeValidator(to_seconds)]
Pair = tuple[Number, Number]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, serialize_by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                nearest = get_close_matches(key.lower(), known, n=1)
                hint = f"did you mean {nearest[0]!r}?" if nearest else f"known: {', '.join(known)}"
                raise ValueError(f"unknown key {key!r}; {hint}")
        return given

    def _given(self, *keys: str) -> int:
        return sum(getattr(self, key) is not None for key in keys)
