"""DataFrames in, xarray and pictures out. Each frame must give what the same rows give from a file."""

import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import geopandas
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray
from nbclient import NotebookClient

import isobit

SENSORS = pd.DataFrame(
    {
        "id": ["ash", "birch", "007", "elm"],
        "x": [1, 9, 2.125, 8],
        "y": [1, 1.5, 5, 5],
        "threshold": [18, 20, 22, 24],
    }
)
ROOM = [[0, 0], [10, 0], [10, 6], [5, 6], [5, 3], [4, 3], [4, 6], [0, 6]]
KEYS = {"timezone": "Europe/Paris", "domain": {"polygon": ROOM, "mesh_size": 1}, "field": {"unit": "<b>°C"}}
# The clocks go back in the middle of these.
TIMES = pd.date_range("2026-10-24T23:00Z", periods=5, freq="h").tz_convert("Europe/Paris")
WIDE = pd.DataFrame(
    [[1, 1, 0, 0], [1, 0, None, 0], [1, 1, 1, 0], [1, 1, 1, 1], [0, 0, 0, None]], TIMES, SENSORS.id
)
LONG = WIDE.rename_axis(index="time", columns="sensor").stack().dropna().astype(int).reset_index(name="value")


def in_polars(frame):
    return pl.DataFrame({name: column.tolist() for name, column in frame.items()})


@pytest.fixture(scope="module")
def site():
    return isobit.Site.from_table(SENSORS, step="1h", **KEYS)


@pytest.fixture(scope="module")
def fields(tmp_path_factory):
    """From files alone."""
    folder = tmp_path_factory.mktemp("room")
    SENSORS.to_csv(folder / "sensors.csv", index=False)
    LONG.to_csv(folder / "log.csv", index=False)
    (folder / "site.toml").write_text(
        f'step = "1h"\ntimezone = "Europe/Paris"\nsensors.file = "sensors.csv"\nfield.unit = "<b>°C"\n'
        f"[domain]\npolygon = {ROOM}\nmesh_size = 1",
        "utf-8",
    )
    return list(isobit.estimate(isobit.Site(folder / "site.toml"), folder / "log.csv"))


FRAMES = {
    "long": lambda: LONG,
    "shuffled": lambda: LONG.sample(frac=1, random_state=0),
    "local times": lambda: LONG.assign(time=LONG.time.dt.tz_localize(None)),
    "unix times": lambda: LONG.assign(time=LONG.time.dt.as_unit("s").astype(int)),
    "booleans, categories": lambda: LONG.astype({"value": bool, "sensor": "category"}),
    "series": lambda: LONG.set_index(["time", "sensor"]).value,
    "wide": lambda: WIDE,
    "wide, nullable": lambda: WIDE.astype("boolean"),
    "wide, unix index": lambda: WIDE.set_axis(TIMES.as_unit("s").astype(int)),
    "pivoted": lambda: LONG.pivot(index="time", columns="sensor"),
    "polars": lambda: in_polars(LONG),
    "polars, lazy and wide": lambda: in_polars(LONG).pivot("sensor", index="time").lazy(),
    "polars, local times": lambda: in_polars(LONG).with_columns(pl.col("time").dt.replace_time_zone(None)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_gives_what_its_file_gives(site, fields, kind):
    found = list(isobit.estimate(site, FRAMES[kind]()))
    assert [field.time for field in found] == [time.timestamp() for time in TIMES]
    assert np.array([field.mean for field in found]) == pytest.approx(np.array([f.mean for f in fields]))


def test_forms_of_a_sensor_table(site, fields):
    keys = KEYS | {
        "step": timedelta(hours=1),
        "domain": {"polygon": np.array(ROOM), "mesh_size": np.int64(1)},
    }
    for table in (
        SENSORS.set_index("id"),
        SENSORS.set_index("id").rename_axis(None),
        in_polars(SENSORS),
        SENSORS.to_dict("list"),
    ):
        assert isobit.Site.from_table(table, **keys)._site.fingerprint == site._site.fingerprint
    assert isobit.Site.from_table(sensors=SENSORS, **KEYS).sensors == tuple(SENSORS.id)
    assert isobit.Site.from_table(SENSORS, sensors={"inverted": True})._site.sensors.inverted.all()


def test_a_geodataframe_brings_its_crs():
    places = geopandas.points_from_xy(984_000 + 100 * SENSORS.x, 196_000 + 100 * SENSORS.y, crs=2263)
    layer = geopandas.GeoDataFrame(SENSORS[["id", "threshold"]], geometry=places)
    *_, field = isobit.estimate(isobit.Site.from_table(layer, domain={"mesh_size": 40}), LONG)
    assert field.at(layer.to_crs(4326)[["geometry"]])[0] == pytest.approx(
        field.at(np.c_[places.x, places.y])[0]
    )
    assert isobit.to_xarray(field).x.units == "US_survey_foot"


def test_mistakes_are_named(site):
    for call, message in [
        (lambda: isobit.estimate(site, [1, 2]), "DataFrame, not list"),
        (lambda: isobit.estimate(site, WIDE.reset_index(drop=True)), "readings: has no time column"),
        (
            lambda: isobit.Site.from_table(SENSORS.assign(y=[1, 2, None, 4])),
            "sensors, row 2: y is missing for '007'",
        ),
        (lambda: isobit.Site.from_table(SENSORS, feild={}), "did you mean 'field'"),
        (lambda: isobit.to_xarray([]), "one or more fields"),
    ]:
        with pytest.raises(isobit.InputError, match=message):
            call()


def test_points_outside_may_be_nan(fields):
    field, points = fields[-1], [[2, 2], [4.5, 5], [np.nan, 1], [10, 6], [99, 0]]
    with pytest.raises(isobit.InputError, match="outside the domain"):
        field.at(points[:2])
    for values in (*field.at(points, outside="nan"), *field.interval(0.9, points, outside="nan")):
        assert np.isnan(values).tolist() == [False, True, True, False, True]
    assert np.isnan(field.exceedance(20, points[-1:], outside="nan")).all()
    by_name = field.at(pd.DataFrame(points, columns=["x", "y"])[["y", "x"]], outside="nan")[0]
    assert by_name[[0, 3]].tolist() == field.at([[2, 2], [10, 6]])[0].tolist()


def test_a_point_may_bring_its_covariate():
    from isobit.api.points import asked

    site = isobit.Site.from_table(
        SENSORS.assign(height=SENSORS.x), covariate=[{"name": "height"}], **KEYS
    )._site
    for points, given in [
        ([[5, 2], [6, 2]], {"height": [40, np.nan]}),
        ([[5, 2, 40], [6, 2, np.nan]], None),
        (pl.DataFrame({"height": [40, None], "x": [5, 6], "y": [2, 2]}), None),
    ]:
        assert asked(site, points, "raise", given).locations.covariates[:, 0] == pytest.approx([40, 6])


def test_to_xarray(fields, tmp_path):
    dataset = isobit.to_xarray(iter(fields), 0.5, above=21)
    assert dataset["mean"].dims == ("time", "y", "x")
    assert dataset.x.values.tolist() == np.arange(0.25, 10, 0.5).tolist()
    assert dataset.time.values.tolist() == TIMES.tz_convert(None).to_pydatetime().tolist()
    cell = dataset.sel(x=7.25, y=1.75)
    assert np.c_[cell["mean"], cell["sd"]] == pytest.approx(
        np.array([np.ravel(f.at([7.25, 1.75])) for f in fields])
    )
    assert cell["probability"][-1] == pytest.approx(fields[-1].exceedance(21, [[7.25, 1.75]])[0])
    assert int(dataset["sd"][0].isnull().sum()) == 2 * 6, "the cells of the recess"
    dataset.to_netcdf(tmp_path / "run.nc", engine="scipy")
    with xarray.open_dataset(tmp_path / "run.nc", engine="scipy") as saved:
        xarray.testing.assert_allclose(saved, dataset)


def test_a_field_shows_itself(fields):
    field = fields[-1]
    _, (left, right) = plt.subplots(1, 2)
    assert field.plot("sd", ax=left) is left and field.plot(above=21, ax=right) is right
    for axes, values in ((field.plot(), field.mean), (left, field.sd), (right, field.exceedance(21))):
        assert (axes.collections[0].zmin, axes.collections[0].zmax) == pytest.approx(
            (values.min(), values.max())
        )
    plt.close("all")
    assert f"2026-10-25T03:00:00Z: mean {field.mean.min():.4g} to" in repr(field)
    assert "&lt;b&gt;°C" in (html := field._repr_html_()) and "data:image/png" in html


def test_progress_shows_only_when_asked_or_watched(site, capsys, monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr("isobit.api.progress._PATIENCE", 0)
    for progress, in_jupyter, shows in [
        (None, False, False),
        (True, False, True),
        (None, True, True),
        (False, True, False),
    ]:
        if in_jupyter:
            monkeypatch.setitem(sys.modules, "ipykernel", sys)
        list(isobit.estimate(site, WIDE, progress=progress))
        assert ("5 of 5 steps" in capsys.readouterr().err) == shows


def test_none_of_these_libraries_is_needed():
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["pandas", "polars", "xarray", "matplotlib", "rasterio", "pyogrio"]))
import isobit
site = isobit.Site.from_table({SENSORS.to_dict("list")}, domain={{"mesh_size": 2}})
(field,) = isobit.estimate(site, {{"time": [1.8e9], "sensor": ["ash"], "value": [1]}})
assert "<table>" in field._repr_html_()
isobit.to_xarray(field)
"""
    errors = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert errors.endswith("InputError: to_xarray needs xarray: pip install 'isobit[notebook]'\n")


def test_the_example_notebook_runs(tmp_path):
    notebook = nbformat.read(Path(__file__).parents[1] / "examples" / "frost.ipynb", as_version=4)
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        kind
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        for kind in output.get("data", ())
    ]
    assert shown.count("image/png") >= 2 and "text/html" in shown
