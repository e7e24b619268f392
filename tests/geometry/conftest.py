import json

import numpy as np
import pytest

from isobit.estimator.geometry.domain import build_domain
from isobit.estimator.settings.site_file import parse_settings
from isobit.estimator.tables import Points


@pytest.fixture
def build(tmp_path):
    """`build(sensors, **[domain] keys)`, with sensors s0, s1, …. An outline may be given as its content."""

    def domain(sensors, geographic=False, boundary=(), **keys):
        if isinstance(keys.get("outline"), dict):
            (tmp_path / "outline.geojson").write_text(json.dumps(keys["outline"]))
            keys["outline"] = "outline.geojson"
        given = {"step": 1, "sensors": {"file": "-"}, "domain": keys, "boundary": list(boundary)}
        points = Points(tuple(f"s{n}" for n in range(len(sensors))), np.array(sensors, float), geographic)
        return build_domain(parse_settings(given, "site"), tmp_path, points)

    return domain
