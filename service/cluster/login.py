"""The files with which a worker proves itself to NATS, checked before they are used."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from nats.aio.client import RawCredentials

from isobit.estimator.errors import InputError
from isobit.service.options import NatsLogin
from isobit.service.tls import client_context

_SEED = re.compile(r"^SU[A-Z2-7]{56}$", re.MULTILINE)
_JWT = re.compile(r"BEGIN NATS USER JWT-+\n([\w.-]+)\n")


def connect_options(login: NatsLogin) -> dict[str, Any]:
    """Arguments for nats-py's `connect`. Raises `InputError`, naming a file that cannot be used."""
    if login.key and not login.certificate:
        raise InputError("--nats-key needs --nats-cert")
    options = _credentials(login.credentials) if login.credentials else {}
    if login.ca or login.certificate:
        options["tls"] = client_context(login.ca, login.certificate, login.key)
    return options


def _credentials(path: Path) -> dict[str, Any]:
    """Read here, since nats-py searches a file that lacks a JWT for ever, and misreads Windows line ends."""
    if not find_spec("nkeys"):
        raise InputError("--nats-creds needs nkeys, which is in isobit's nats extra")
    import nkeys

    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    text = "".join(f"{line.strip()}\n" for line in text.splitlines())
    if not (seed := _SEED.search(text)):
        raise InputError(f"{path} is not a NATS credentials file: it holds no user's nkey seed")
    try:
        nkeys.from_seed(bytearray(seed[0].encode()))
    except nkeys.NkeysError:
        raise InputError(f"{path}: the nkey seed is damaged") from None
    if not (jwt := _JWT.search(text)):
        return {"nkeys_seed_str": seed[0]}
    clean = f"BEGIN NATS USER JWT\n{jwt[1]}\nBEGIN USER NKEY SEED\n{seed[0]}\n"
    return {"user_credentials": RawCredentials(clean)}
