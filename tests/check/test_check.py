import tomllib

import pytest
import tomli_w
from typer.testing import CliRunner

from isobit.cli import app
from isobit.estimator.errors import InputError
from isobit.estimator.site.site import load_site

ROOM = {"polygon": [[0, 0], [4, 0], [4, 2], [0, 2]], "mesh_size": 0.5}
HEATED = {
    "boundary": [{"line": [[0, 0], [4, 0]], "value": 30}],
    "field": {"diffusivity": 0.01, "initial": 5, "initial_sd": 2},
}


@pytest.fixture
def check(tmp_path):
    def run(*options, thresholds=(4, 8, 12, 16, 20, 24), last=(3.9, 1), **keys):
        places = [*((0.5 * n + 0.5, 0.5 + n % 2) for n in range(len(thresholds) - 1)), last]
        rows = [
            f"s{n},{x},{y},{level}" for n, ((x, y), level) in enumerate(zip(places, thresholds, strict=True))
        ]
        (tmp_path / "sensors.csv").write_text("\n".join(["id,x,y,threshold", *rows]))
        site = {"step": "1min", "domain": ROOM, "sensors": {"file": "sensors.csv"}, **keys}
        (tmp_path / "room.toml").write_text(tomli_w.dumps(site), encoding="utf-8")
        return CliRunner().invoke(
            app, ["check", str(tmp_path / "room.toml"), *options], catch_exceptions=False
        )

    return run


def test_prints_the_settings_in_force_as_a_site_file(check, tmp_path):
    result = check(field={"unit": 'µ"g', "initial": 3}, estimator={"method": "standard", "order": 2})
    printed, scales = tomllib.loads(result.stdout), load_site(tmp_path / "room.toml").scales
    assert (result.exit_code, result.stderr) == (0, "")
    assert (printed["name"], printed["step"], printed["field"]["unit"]) == ("room", 60, 'µ"g')
    assert printed["sensors"]["noise_sd"] == pytest.approx(scales.noise_sd, rel=1e-3)
    assert printed["field"]["correlation_range"] == pytest.approx(scales.correlation_range, rel=1e-3)
    notes = {line.split()[0]: line.partition("# ")[2] for line in result.stdout.splitlines() if line}
    keys = ("initial", "horizon", "arrival_weight", "order", "pseudo_weight")
    assert [notes.get(key) for key in keys] == ["", "default", "derived", "not used", None]

    (tmp_path / "again.toml").write_text(result.stdout, encoding="utf-8")
    assert load_site(tmp_path / "again.toml").scales.spread == pytest.approx(scales.spread, rel=1e-3)


def test_offers_no_value_that_would_stop_the_learning_or_turn_on_physics(check):
    assert not {"diffusivity", "spread", "correlation_range"} & set(tomllib.loads(check().stdout)["field"])
    assert tomllib.loads(check(field={"diffusivity": 0.01}).stdout)["field"]["unknown_source"] is True


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({**HEATED, "thresholds": (4, 12, 28, 45)}, "not expected above 30: 's3' (45)"),
        ({**HEATED, "thresholds": (4, 12, 28, -9)}, "not expected below -1: 's3' (-9)"),
        ({"field": {"minimum": 0}, "thresholds": (4, 12, 28, -9)}, "not expected below 0: 's3'"),
        ({**HEATED, "last": (2, 0)}, "a boundary fixes the value there: 's5'"),
        ({"thresholds": (18, 19, 20, 21, 22, 215)}, "may never be crossed: 's5' (215)"),
        ({"field": {"initial_sd": 2}, "thresholds": (20, 20, 20)}, "share one threshold"),
    ],
)
def test_warns_of_thresholds_that_cannot_inform(check, keys, words):
    result = check(**keys)
    assert result.exit_code == 0
    assert result.stderr.count("warning: ") == 1 and words in result.stderr


def test_a_source_may_raise_the_field_to_any_threshold(check):
    assert check(**HEATED, thresholds=(4, 12, 28, 45), source=[{"at": [1, 1], "rate": 2}]).stderr == ""


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_draws_the_site(check, tmp_path, name, start):
    result = check(
        "--plot", str(tmp_path / name), **HEATED, source=[{"at": [1, 1], "rate": 2}], last=(4.05, 1)
    )
    assert "notice: moved 1 sensor" in result.stderr
    assert (tmp_path / name).read_bytes().startswith(start)


def test_mistakes(check):
    with pytest.raises(InputError, match=r"a\.bmp.*\.png"):
        check("--plot", "a.bmp")
    with pytest.raises(InputError, match=r"room\.toml.*far outside.*'s5'"):
        check(last=(40, 1))


def test_fast_with_no_window_gets_a_notice_unless_its_weights_give_it_a_memory(check):
    assert "horizon = 0" in check(estimator={"method": "fast", "horizon": 0}).stderr
    assert not check(estimator={"method": "fast", "horizon": 0, "weights": "paper"}).stderr
    assert not check(estimator={"method": "fast", "horizon": 1}).stderr
