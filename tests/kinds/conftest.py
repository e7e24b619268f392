import pytest
import tomli_w

from isobit.estimator.site.site import load_site


@pytest.fixture
def site_of(tmp_path):
    """A 4 m × 2 m room with a step of 1 s, from the text of its sensor table. Keys replace sections."""

    def build(table, sensors=None, **sections):
        (tmp_path / "sensors.csv").write_text(table.strip().replace("\n        ", "\n"), encoding="utf-8")
        settings = {
            "step": 1,
            "domain": {"polygon": [[0, 0], [4, 0], [4, 2], [0, 2]], "mesh_size": 0.7},
            "field": {"initial": 3, "initial_sd": 2},
            "sensors": {"file": "sensors.csv", "noise_sd": 0.3} | (sensors or {}),
            "estimator": {"horizon": 3},
        }
        kept = {key: value for key, value in (settings | sections).items() if value is not None}
        (tmp_path / "site.toml").write_text(tomli_w.dumps(kept), encoding="utf-8")
        return load_site(tmp_path / "site.toml")

    return build
