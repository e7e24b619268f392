"""A checksum at the end of each stored body. SQLite checks the structure of its pages, not what they hold."""

from zlib import crc32

_TAG = b"\0isobit-crc"
_TRAILER = len(_TAG) + 4


def sealed(body: bytes) -> bytes:
    return b"".join([body, _TAG, crc32(body).to_bytes(4, "little")])


def verified(stored: object) -> bytes:
    """The body, or no bytes at all if it is damaged. One from a store of format 1 has no checksum."""
    if not isinstance(stored, bytes):
        return b""
    if stored[-_TRAILER:-4] != _TAG:
        return stored
    body = stored[:-_TRAILER]
    return body if crc32(body).to_bytes(4, "little") == stored[-4:] else b""
