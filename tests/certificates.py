"""Throwaway certificates for brokers on loopback."""

import subprocess


def write_certificates(folder):
    """Self-signed broker.crt and client.crt, each with a .key, and client.pem with both of the client's."""
    for name in ("broker", "client"):
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
        request += f" -subj /CN={name} -addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.crt"
        subprocess.run(request.split(), cwd=folder, check=True, capture_output=True)
    (folder / "client.pem").write_text("".join((folder / f"client.{x}").read_text() for x in ("crt", "key")))
