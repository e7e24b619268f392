"""Each output, opened by GDAL's own programs: a sloping field must lie in the right place on Earth."""

import io
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import shapely
import xarray
from pyproj import Transformer
from scipy.stats import norm
from shapely.geometry import shape

from isobit.estimator.errors import InputError
from isobit.estimator.exports import Export
from isobit.estimator.exports.variables import Extras
from isobit.estimator.site.site import load_site
from isobit.estimator.tracking.snapshot import Snapshot
from tests.commands import run

PLACES = np.array([[-74.0, 40.7], [-73.98, 40.705], [-73.99, 40.72]])
TIME, SD = 1773523800.0, 2.0
CUSTOM = "+proj=tmerc +lon_0=-74 +lat_0=40 +ellps=GRS80 +units=ft"


def plane(lon_lat):
    return (np.asarray(lon_lat) - PLACES[0]) @ [1000, 500]


def write_site(folder, crs=None):
    rows = "".join(f"s{k},{lon},{lat},{5 * k}\n" for k, (lon, lat) in enumerate(PLACES))
    (folder / "sensors.csv").write_text("id,lon,lat,threshold\n" + rows)
    keys = 'step = 60\nsensors.file = "sensors.csv"\nfield = {quantity = "CO₂", unit = "µg/m³"}\n'
    (folder / "site.toml").write_text(keys + (f'domain.crs = "{crs}"' if crs else ""), "utf-8")
    return folder / "site.toml"


@pytest.fixture(scope="module", params=[None, "EPSG:2263", CUSTOM], ids=["lon,lat", "feet", "custom"])
def export(request, tmp_path_factory):
    """`export(name, **options)` writes three steps of the plane, each 100 above the next."""
    folder = tmp_path_factory.mktemp("gis")
    site = load_site(write_site(folder, request.param))
    to_lon_lat = Transformer.from_crs(request.param or "OGC:CRS84", "OGC:CRS84", always_xy=True)
    mean = plane(np.column_stack(to_lon_lat.transform(*site.domain.coordinates.T)))
    levels, seen = site.sensors.threshold, np.array([TIME, TIME, np.nan])
    sensors = np.array([1, 0, -np.inf]), levels, seen, np.array([0, 2, 1]), levels
    steps = [
        Snapshot(k, TIME + 60 * k, mean - 100 * k, np.full(len(mean), SD), *sensors) for k in (-2, -1, 0)
    ]

    def write(name, **options):
        with (folder / name).open("wb") as file:
            Export(Path(name), **options).write(file, site, steps)
        return folder / name

    return write


@pytest.fixture
def gdal(needs):
    def call(program, *arguments, lines=None):
        command = [needs(shutil.which(program), "gdal-bin"), *map(str, arguments)]
        done = subprocess.run(command, input=lines, capture_output=True, encoding="utf-8", check=True)
        assert not done.stderr
        return done.stdout

    return call


def at_the_sensors(gdal, dataset):
    """(sensors, bands)"""
    lines = "".join(f"{lon} {lat}\n" for lon, lat in PLACES)
    values = gdal("gdallocationinfo", "-valonly", "-wgs84", dataset, lines=lines).split()
    return np.array(values, float).reshape(len(PLACES), -1)


def features(gdal, path):
    text = gdal("ogr2ogr", "-f", "GeoJSON", "-t_srs", "OGC:CRS84", "/vsistdout/", path)
    return [(feature["properties"], shape(feature["geometry"])) for feature in json.loads(text)["features"]]


def test_geotiff(export, gdal):
    path = export("map.tif", extras=Extras(0.9, 21), resolution=20)
    mean, sd, low, high, chance = at_the_sensors(gdal, path).T
    assert mean == pytest.approx(plane(PLACES), abs=0.17), "within half a cell"
    assert (low, high) == (
        pytest.approx(norm.ppf(0.05, mean, sd), abs=1e-4),
        pytest.approx(norm.ppf(0.95, mean, sd), abs=1e-4),
    )
    assert chance == pytest.approx(norm.sf(21, mean, SD), abs=1e-5)
    about = json.loads(gdal("gdalinfo", "-json", "-stats", path))
    assert [band["description"] for band in about["bands"]] == ["mean", "sd", "low", "high", "probability"]
    assert about["bands"][0]["unit"] == "µg/m³"
    assert 50 < float(about["bands"][0]["metadata"][""]["STATISTICS_VALID_PERCENT"]) < 90


def test_netcdf_of_every_step(export, gdal):
    path = export("run.nc", every_step=True, resolution=20)
    expected = plane(PLACES)[:, None] + [200, 100, 0]
    assert at_the_sensors(gdal, f"NETCDF:{path}:mean") == pytest.approx(expected, abs=0.17)
    with xarray.open_dataset(path, engine="scipy") as dataset:
        assert dataset.time.values[-1] == np.datetime64("2026-03-14T21:30:00")
        assert dataset["sd"].attrs == {
            "long_name": "standard deviation of CO₂",
            "units": "µg/m³",
            "grid_mapping": "crs",
        }
        assert (dataset["sd"].min(), dataset["sd"].isnull().any()) == (SD, True)


def test_geojson_of_sensors_exceedance_and_the_mean(export, gdal):
    sensors = features(gdal, export("sensors.geojson", sensors=True))
    assert shapely.get_coordinates([point for _, point in sensors]) == pytest.approx(PLACES, abs=1e-7)
    assert [(about["id"], about["value"], about["status"]) for about, _ in sensors] == [
        ("s0", 1, "ok"),
        ("s1", 0, "suspect"),
        ("s2", None, "silent"),
    ]
    assert [about["mean"] for about, _ in sensors] == pytest.approx(plane(PLACES), abs=1e-3)

    areas = features(gdal, export("above.geojson", extras=Extras(above=12)))
    assert len(areas) == 7
    for about, area in areas:
        least = plane(shapely.get_coordinates(area)).min()
        assert area.is_valid and norm.sf(12, least, SD) == pytest.approx(about["probability"], abs=2e-3)

    for about, band in features(gdal, export("mean.geojson"))[1:-1]:
        values = plane(shapely.get_coordinates(band))
        assert (values.min(), values.max()) == pytest.approx((about["lower"], about["upper"]), abs=0.01)


def test_a_grid_too_fine_or_too_coarse_is_refused_before_any_step(tmp_path):
    site = load_site(write_site(tmp_path))
    for resolution, reason in ((0.01, "in metres on every site"), (1e6, "no cell"), (-1, "above 0")):
        with pytest.raises(InputError, match=reason):
            Export(Path("map.tif"), resolution=resolution).write(io.BytesIO(), site, map(pytest.fail, "x"))


def test_the_command_writes_every_step_as_at_gives_it(tmp_path):
    site, log = write_site(tmp_path), tmp_path / "log.csv"
    log.write_text("time,s0,s1,s2\n" + "".join(f"{TIME + 60 * k},1,{k % 2},0\n" for k in range(4)))
    assert run("estimate", site, log, "--every-step", "--above", 4, "--out", tmp_path / "run.nc")[0] == 0
    with xarray.open_dataset(tmp_path / "run.nc", engine="scipy") as dataset:
        cell = dataset.sel(lon=-73.99, lat=40.71, method="nearest").load()
    (tmp_path / "cell.csv").write_text(f"id,lon,lat\ncell,{float(cell.lon)},{float(cell.lat)}\n")
    _, table, _ = run("estimate", site, log, "--at", tmp_path / "cell.csv", "--above", 4, "--out", "-")
    rows = np.array([line.split(",")[2:] for line in table.splitlines()[1:]], float)
    assert np.column_stack([cell["mean"], cell["sd"], cell["probability"]]) == pytest.approx(rows, rel=1e-5)
