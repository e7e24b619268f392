"""What the words in the name of a column, or of a field, suggest."""

from collections.abc import Collection

from isobit.estimator.tables.reader.headings import SPELLINGS

_WORDS = {
    "bookkeeping": "table index idx row record rec seq sequence unnamed qos retain retained dup port fport"
    " fcnt adr version channel",
    "device": "battery batt bat lowbat voltage tamper tampered sabotage online connected available"
    " availability reachable valid ok quality qc qa error err fault crc mic success ack acked acknowledged"
    " confirmed enabled test rssi snr lqi linkquality signal uptime update charging led",
    "reading": "alarm alert motion occupancy occupied presence leak contact detected detection trip tripped"
    " triggered exceeded flood wet smoke door open opened switch relay input active",
    "sensor": "sensor device station node entity series id name channel serial key",
    "receipt": "received inserted ingested uploaded exported imported synced server",
    "at rest": "0 off false none closed shut clear dry normal ok idle inactive vacant",
}
_SETS = {kind: frozenset(words.split()) for kind, words in _WORDS.items()}


def is_bookkeeping(words: Collection[str]) -> bool:
    """Such as `RECORD`, `f_port`, `id`, and the unnamed index of a DataFrame."""
    return "unnamed" in words or set(words) - {"f", "no", "num", "number", "id"} <= _SETS["bookkeeping"]


def is_about_device(words: Collection[str]) -> bool:
    """Such as `battery_low`: it tells of the device, and not of what the device senses."""
    return not _SETS["device"].isdisjoint(words)


def is_about_reading(words: Collection[str]) -> bool:
    """Such as `alarm` and `door_state`."""
    return not is_about_device(words) and not _SETS["reading"].union(SPELLINGS["value"]).isdisjoint(words)


def is_about_sensor(words: Collection[str]) -> bool:
    return not _SETS["sensor"].isdisjoint(words)


def is_about_receipt(words: Collection[str]) -> bool:
    return not _SETS["receipt"].isdisjoint(words)


def is_at_rest(word: str) -> bool:
    """Whether it is the likelier word for 0. This only orders the advice in a message."""
    return word in _SETS["at rest"] or word.startswith(("no", "un"))
