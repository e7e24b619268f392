"""TLS for the connections that the service makes to brokers."""

import ssl
from pathlib import Path

from isobit.estimator.errors import InputError


def client_context(ca: Path | None, certificate: Path | None, key: Path | None = None) -> ssl.SSLContext:
    """A context that verifies the server's certificate and name.

    Args:
        ca: PEM certificates to trust in place of the system's.
        certificate: The client's own PEM certificate, if the server asks for one.
        key: Its unencrypted key, unless that is in the same file.

    Raises:
        InputError: A file is missing or is not what it should be.
    """
    for path in filter(None, (ca, certificate, key)):
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
    try:
        context = ssl.create_default_context(cafile=ca)
    except ssl.SSLError:
        raise InputError(f"{ca} is not a PEM certificate") from None
    try:
        if certificate:
            # Without a password, an encrypted key would make OpenSSL wait at a prompt.
            context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise InputError(
            f"{certificate} is not a PEM certificate, or {key or 'it'} does not hold its unencrypted key"
        ) from None
    return context
