"""The names that people give to columns."""

import re
import unicodedata
from dataclasses import dataclass, replace

# For each role, its headings in order of preference, in lower case and without punctuation.
_SPELLINGS = {
    "id": "sensor sensorid entityid deviceid stationid nodeid moteid pointid id device station node mote"
    " sensorname devicename stationname deveui entity point checkpoint name label tag code serial"
    " entityname series",
    "x": "x easting east xcoord xcoordinate xpos xposition posx positionx",
    "y": "y northing north ycoord ycoordinate ypos yposition posy positiony",
    "lon": "lon longitude lng long",
    "lat": "lat latitude",
    "threshold": "threshold thresholdvalue thresh thr setpoint trigger triggerlevel limit",
    "thresholds": "thresholds",
    "kind": "kind",
    "hysteresis": "hysteresis",
    "from": "from",
    "until": "until",
    "live_edit": "liveedit",
    "noise": "noise",
    "noise_sd": "noisesd",
    "reports": "reports",
    "expires": "expires",
    "inverted": "inverted invert",
    "time": "time timestamp datetime dateandtime lastchanged lastupdated lastchangedts lastupdatedts ts t"
    " timeampm localtime unixtime unix epoch measuredat recordedat observedat createdat timeofday hour",
    "date": "date day",
    "am_pm": "ampm",
    "zone": "timezone tz utcoffset",
    "value": "value state bit reading val status output above triggered",
    "field": "field fieldname key metric metricname variable parameter attribute property measurand quantity",
    "arrived": "arrived",
    "u": "u x east eastward windu uwind windx vx ux",
    "v": "v y north northward windv vwind windy vy uy",
}
SPELLINGS = {role: spellings.split() for role, spellings in _SPELLINGS.items()}

_UNITS = {"m", "km", "cm", "mm", "ft", "deg", "dd", "wgs84", "c", "degc", "f", "k", "ppm", "ppb"}
_UNITS |= {"s", "ms", "iso", "local"}
_UNITS |= {"ftus", "usft", "sft", "feet", "foot", "yd", "metres", "meters", "degrees"}
_TIME_WORDS = {"time", "timestamp", "datetime"}


@dataclass(frozen=True)
class Heading:
    text: str
    key: str
    """What is compared with SPELLINGS: "Sensor ID" gives "sensorid", and "x (mm)" gives "x"."""
    unit: str
    """Or the time zone, for "Time (UTC)"."""
    nested: bool = False
    """Whether it is a path into a message, such as `payload.state`. The key is that of its last part."""
    chosen: bool = False
    """Whether the site file names it."""

    @classmethod
    def of(cls, text: str) -> "Heading":
        plain = unicodedata.normalize("NFKD", text[:200]).casefold().strip()
        bracket = re.search(r"[(\[]([^()\[\]]*)[)\]]", plain)
        zone = re.search(r"(?<![a-z])(utc|gmt)(?![ _]?[a-z])( ?[+-][\d:]+)?", plain)
        for note in filter(None, [bracket, zone]):
            plain = plain.replace(note[0], " ")
        words = re.findall(r"[^\W_]+", plain)
        unit = zone[0] if zone else bracket[1].strip() if bracket else ""
        if len(words) > 1 and words[-1] in _UNITS:
            unit = words.pop()
        return cls(text.strip(), "".join(words) or ("time" if zone else ""), unit)

    @classmethod
    def of_path(cls, path: str) -> "Heading":
        return replace(cls.of(path.rpartition(".")[2]), text=path, nested=True)

    @property
    def words(self) -> list[str]:
        return words_in(self.text.rpartition(".")[2] if self.nested else self.text)

    @property
    def tells_time(self) -> bool:
        """Such as `time_cet`, "Start time" and `UTCDateTime`."""
        words = self.words
        return len(words) <= 3 and not _TIME_WORDS.isdisjoint(words if len(words) < 3 else words[-1:])

    def fit(self, name: str) -> int:
        """How well a name in the site file fits: 3 as written, 2 but for case, 1 but for units or a path."""
        if self.text.casefold() == name.strip().casefold():
            return 3 if self.text == name.strip() else 2
        return int(bool(self.key) and Heading.of(name).key == self.key)


def words_in(text: str) -> list[str]:
    """In lower case: "batteryLow" and "BATTERY_LOW" both give battery, low."""
    plain = unicodedata.normalize("NFKC", text[:200])
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", plain)
    return re.findall(r"[^\W_]+", spaced.casefold())
