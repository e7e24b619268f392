"""Covariates from columns, rasters and tables, against surfaces whose values are known everywhere."""

import sys

import numpy as np
import pytest
import rasterio
from pyproj import Transformer
from rasterio.transform import Affine

from isobit import InputError
from isobit.estimator.analysis.fit.site_file import fitted_site_file
from isobit.estimator.check.in_force import describe
from isobit.estimator.site.site import load_site
from isobit.estimator.tables import read_points

PLACES = np.array([[7.0, 46.0], [7.3, 46.02], [7.28, 46.2], [7.03, 46.22], [7.15, 46.1]])


def height(lon_lat):
    lon, lat = np.transpose(lon_lat)
    return 1500 + 600 * np.sin(60 * lon) * np.cos(50 * lat)


def write_site(folder, column=None, file=None, places=PLACES, axes="lon,lat", heading="Elevation (m)"):
    cells = [""] * len(places) if column is None else [f",{value}" for value in column]
    rows = [f"s{k},{x},{y},{k}{cells[k]}" for k, (x, y) in enumerate(places)]
    header = f"id,{axes},threshold" + ("" if column is None else f",{heading}")
    (folder / "sensors.csv").write_text("\n".join([header, *rows]))
    text = 'step = 60\n[sensors]\nfile = "sensors.csv"\n[[covariate]]\nname = "elevation"\n'
    (folder / "site.toml").write_text(text + (f'file = "{file}"' if file else ""))
    return load_site(folder / "site.toml")


def write_raster(path, crs, bounds=(6.7, 45.8, 7.6, 46.4), size=1100, edit=lambda values: values, **options):
    there = Transformer.from_crs("OGC:CRS84", crs, always_xy=True)
    west, south, east, north = there.transform_bounds(*bounds)
    transform = Affine((east - west) / size, 0, west, 0, (south - north) / size, north)
    row, column = np.indices((size, size)).reshape(2, -1) + 0.5
    x, y = transform.c + transform.a * column, transform.f + transform.e * row
    values = height(np.column_stack(there.transform(x, y, direction="INVERSE"))).reshape(size, size)
    with rasterio.open(path, "w", "GTiff", size, size, 1, crs, transform, "float32", **options) as file:
        file.write(edit(values), 1)


@pytest.mark.parametrize(
    ("crs", "size", "error"), [("EPSG:4326", 1100, 0.5), ("EPSG:2056", 300, 5), ("EPSG:3857", 300, 5)]
)
def test_a_raster_in_any_crs_gives_sensors_nodes_and_the_points_themselves(tmp_path, crs, size, error):
    write_raster(tmp_path / "dem.tif", crs, size=size)
    site = write_site(tmp_path, file="dem.tif")
    assert site.covariates.names == ("elevation",)
    assert not site.notices
    assert site.covariates.at_sensors[:, 0] == pytest.approx(height(PLACES), abs=error)
    assert site.covariates.at_nodes[:, 0] == pytest.approx(height(site.domain.coordinates), abs=error)
    points = np.random.default_rng(0).uniform([7.05, 46.05], [7.25, 46.15], (50, 2))
    located = site.locate(points)
    assert located.covariates[:, 0] == pytest.approx(height(points), abs=error)
    assert np.abs(located.offsets).max() > 4 * error
    assert located.weights @ site.covariates.at_nodes + located.offsets == pytest.approx(located.covariates)


def test_a_points_own_column_beats_the_raster(tmp_path):
    write_raster(tmp_path / "dem.tif", "EPSG:4326", size=300)
    site = write_site(tmp_path, file="dem.tif")
    (tmp_path / "points.csv").write_text("id,lon,lat,elevation\nmast,7.1,46.1,4000\nb,7.2,46.1,\n")
    located, _ = site.snap(read_points(tmp_path / "points.csv", site.settings))
    assert located.covariates[:, 0] == pytest.approx([4000, height([7.2, 46.1])], abs=5)


def test_blanks_come_from_the_file_or_else_from_neighbours_with_a_notice(tmp_path):
    column = [*height(PLACES)[:3], -9999, ""]
    write_raster(tmp_path / "dem.tif", "EPSG:4326", size=300)
    site = write_site(tmp_path, column, "dem.tif")
    assert site.covariates.at_sensors[:, 0] == pytest.approx(height(PLACES), abs=5)
    assert "taken from dem.tif: 's3', 's4'" in site.notices[0]
    places = np.array([[0, 0], [10, 0], [10, 10], [0, 10], [4, 3]])
    site = write_site(tmp_path, [0, 20, 30, 10, ""], places=places, axes="x,y")
    assert site.covariates.at_sensors[4, 0] == pytest.approx(11)
    assert "interpolated: 's4'" in site.notices[0]
    located = site.locate([[5, 5], [5, 5]], covariates=np.array([[np.nan], [40]]))
    assert located.covariates[:, 0] == pytest.approx([15, 40])
    assert located.covariate_sd[0, 0] > 0 == located.covariate_sd[1, 0]


@pytest.mark.parametrize("declared", [{}, {"nodata": -9999}])
def test_gaps_in_a_raster_are_not_heights(tmp_path, declared):
    def with_gap(values):
        values[120:180, 120:180] = -9999
        return values

    write_raster(tmp_path / "dem.tif", "EPSG:4326", size=300, edit=with_gap, **declared)
    site = write_site(tmp_path, file="dem.tif")
    assert site.covariates.at_nodes.min() >= 900
    assert any("dem.tif has no value at" in notice for notice in site.notices)


def test_a_table_of_points_needs_no_ids(tmp_path):
    grid = np.mgrid[-10:21:2, -10:21:2].reshape(2, -1).T
    (tmp_path / "dem.csv").write_text("x;y;z\n" + "".join(f"{x};{y};{2 * x + y},5\n" for x, y in grid))
    site = write_site(tmp_path, file="dem.csv", places=[[0, 0], [10, 0], [3, 9]], axes="x,y")
    assert site.covariates.at_nodes[:, 0] == pytest.approx(site.mesh.nodes @ [2, 1] + 0.5, abs=1.1)
    assert site.covariates.at_sensors[:, 0] == pytest.approx([0.5, 20.5, 15.5])


def test_covariates_count_in_the_fingerprint(tmp_path):
    first, again, other = (write_site(tmp_path, [1, 2, 3, 4, last]) for last in (5, 5, 6))
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert first.changed(covariate=[]).fingerprint == other.changed(covariate=[]).fingerprint
    assert len(first.refined().covariates.at_nodes) == len(first.refined().mesh.nodes)


def test_check_and_a_fitted_site_file_keep_the_covariate(tmp_path):
    write_raster(tmp_path / "dem.tif", "EPSG:4326", size=300)
    site = write_site(tmp_path, height(PLACES), "dem.tif")
    assert f"[[covariate]]\n# {height(PLACES).min():.4g} to" in describe(site)
    (elsewhere := tmp_path / "fitted").mkdir()
    (elsewhere / "site.toml").write_text(fitted_site_file(site, [], elsewhere))
    assert load_site(elsewhere / "site.toml").covariates.at_nodes == pytest.approx(site.covariates.at_nodes)


def test_mistakes_are_named(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="'elevation': the sensor table has no such column"):
        write_site(tmp_path, range(5), heading="height")
    with pytest.raises(InputError, match=r"row 4: .*'high' is not a number"):
        write_site(tmp_path, [1, 2, "high", 4, 5])
    write_raster(tmp_path / "far.tif", "EPSG:4326", (20, 10, 21, 11), size=10)
    with pytest.raises(InputError, match=r"far\.tif: has no elevation within the domain"):
        write_site(tmp_path, file="far.tif")
    write_raster(tmp_path / "dem.tif", "EPSG:4326", size=300)
    assert "units" in write_site(tmp_path, height(PLACES) / 0.3048, "dem.tif").notices[0]
    (tmp_path / "cut.tif").write_bytes((tmp_path / "dem.tif").read_bytes()[:9000])
    with pytest.raises(InputError, match=r"cut\.tif: not a readable GeoTIFF"):
        write_site(tmp_path, file="cut.tif")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"isobit\[gis\]"):
        write_site(tmp_path, file="dem.tif")
