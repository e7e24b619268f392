"""How the service is run."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from ipaddress import ip_address
from pathlib import Path
from typing import Literal

Clock = Literal["wall", "data"]


def _token(variable: str) -> str | None:
    return os.environ.get(variable, "").strip() or None


@dataclass(frozen=True)
class NatsLogin:
    """Files for logging in to NATS. A user and password go in its URL instead."""

    credentials: Path | None = None
    ca: Path | None = None
    certificate: Path | None = None
    key: Path | None = None


@dataclass(frozen=True)
class Options:
    host: str = "127.0.0.1"
    port: int = 8000
    clock: Clock = "wall"
    data: Path | None = None
    nats: str | None = field(default=None, repr=False)
    retain: float | None = None
    """Seconds of readings and history to keep; None keeps all."""
    allow_open: bool = False
    write_token: str | None = field(default_factory=lambda: _token("ISOBIT_TOKEN"), repr=False)
    read_token: str | None = field(default_factory=lambda: _token("ISOBIT_READ_TOKEN"), repr=False)
    thin: Sequence[tuple[float, float]] = field(default=(), kw_only=True)
    """Pairs of seconds: history older than the first keeps one snapshot in each span of the second."""
    tokens: Path | None = field(default=None, kw_only=True)
    origins: Sequence[str] = field(default=(), kw_only=True)
    """Of other sites' pages that may use the API, as a browser writes them."""
    path_prefix: str = field(default="", kw_only=True)
    nats_login: NatsLogin = field(default_factory=NatsLogin, kw_only=True)

    @property
    def local_only(self) -> bool:
        """Whether being on this machine is all that protects the service."""
        return not (self.write_token or self.tokens or self.allow_open)


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return f".{host.lower()}".endswith(".localhost")
