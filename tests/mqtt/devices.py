"""Site-file entries for seven kinds of device, taken from the docs so that the docs are tested too."""

import re
from pathlib import Path

_DOCS = (Path(__file__).parents[2] / "docs" / "mqtt.md").read_text(encoding="utf-8")
ESPHOME, ZIGBEE, TASMOTA, THINGS_STACK, CHIRPSTACK, ZWAVE, SHELLY = re.findall(
    r"### .*\n+```toml\n(\[\[mqtt\.subscribe\]\]\n[^`]*)```", _DOCS
)
