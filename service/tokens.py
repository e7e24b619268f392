"""Tokens that are limited to one site, or to some of its sensors: the file that --tokens names."""

import os
import tomllib
from collections.abc import Collection, Sequence
from hmac import compare_digest
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, ValidationError, model_validator

from isobit.estimator.errors import InputError
from isobit.estimator.settings.section import Section


class Grant(Section):
    site: str
    sensors: Annotated[frozenset[str], Field(min_length=1)] | None = None
    """None for the whole site."""
    token: str = Field("", repr=False)
    token_from: str | None = None

    @model_validator(mode="after")
    def _has_a_token(self) -> Self:
        if bool(self.token) == bool(self.token_from):
            raise ValueError("give either token or token_from")
        if not self.secret:
            raise ValueError(f"the variable {self.token_from} is not set" if self.token_from else "is blank")
        return self

    @property
    def secret(self) -> bytes:
        return (os.environ.get(self.token_from, "") if self.token_from else self.token).strip().encode()


class _File(Section):
    token: list[Grant] = Field(default_factory=list)


class Tokens:
    def __init__(self, path: Path | None, sites: Collection[str]) -> None:
        self.path, self._sites = path, sites
        self._grants: list[tuple[bytes, Grant]] = []
        self.read()

    def read(self) -> None:
        """Read the file again. If that raises `InputError`, the earlier tokens stay in force."""
        if self.path is None:
            return
        try:
            grants = _File.model_validate(tomllib.loads(self.path.read_text("utf-8-sig"))).token
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        except ValidationError as error:
            first = error.errors()[0]
            key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
            cause = first["msg"].removeprefix("Value error, ")
            raise InputError(": ".join(filter(None, [str(self.path), key[1:], cause]))) from None
        except ValueError as error:
            raise InputError(f"{self.path}: not valid TOML: {error}") from None
        for number, grant in enumerate(grants, 1):
            if grant.site not in self._sites:
                raise InputError(f"{self.path}: token[{number}]: no site called {grant.site!r} is served")
        self._grants = [(grant.secret, grant) for grant in grants]

    def grants(self, offered: Sequence[bytes]) -> list[Grant]:
        return [grant for secret, grant in self._grants if any(compare_digest(o, secret) for o in offered)]

    def sensors(self, offered: Sequence[bytes], site: str) -> frozenset[str] | None:
        """The sensors of a site that these tokens may write as. None means all of them."""
        limits = [grant.sensors for grant in self.grants(offered) if grant.site == site]
        return None if None in limits else frozenset[str]().union(*filter(None, limits))
