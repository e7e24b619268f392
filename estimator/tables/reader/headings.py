"""The names that people give to columns."""

import re
import unicodedata
from dataclasses import dataclass

# For each role, its headings in order of preference, in lower case and without punctuation.
_SPELLINGS = {
    "id": "sensor sensorid entityid deviceid stationid nodeid moteid pointid id device station node mote"
    " sensorname devicename stationname deveui entity point checkpoint name label tag code serial",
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
    "arrived": "arrived",
    "u": "u x east eastward windu uwind windx vx ux",
    "v": "v y north northward windv vwind windy vy uy",
}
SPELLINGS = {role: spellings.split() for role, spellings in _SPELLINGS.items()}

_UNITS = {"m", "km", "cm", "mm", "ft", "deg", "dd", "wgs84", "c", "degc", "f", "k", "ppm", "ppb"}
_UNITS |= {"s", "ms", "iso", "local"}


@dataclass(frozen=True)
class Heading:
    text: str
    key: str
    """What is compared with SPELLINGS: "Sensor ID" gives "sensorid", and "x (mm)" gives "x"."""
    unit: str
    """Or the time zone, for "Time (UTC)"."""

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
