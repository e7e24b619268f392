"""Each export, opened by a reader that isobit does not use to write it."""

import io
import json
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
import shapely
import xugrid
from matplotlib import colormaps
from matplotlib.image import imread
from shapely.geometry import shape

from isobit.estimator.errors import InputError
from isobit.estimator.exports import FORMATS, Export
from isobit.estimator.settings.site_file import parse_settings
from isobit.estimator.site.site import build_site
from isobit.estimator.tables import SensorTable
from isobit.estimator.tracking.snapshot import Snapshot

YARD = shapely.box(0, 0, 10, 6) - shapely.box(4, 2, 6, 4)
TIME = 1773523800.0


def make_site(folder, outline=YARD, sensors=((1, 1), (9, 5)), geographic=False):
    (folder / "outline.json").write_text(shapely.to_geojson(outline))
    field = {"quantity": "CO₂ $\\x$", "unit": "µg/m³"}
    given = {"step": 10, "domain": {"outline": "outline.json"}, "field": field, "sensors": {"file": "-"}}
    settings = parse_settings(given, "site")
    return build_site(settings, folder, SensorTable.of("ab", sensors, [1, 2], settings.sensors, geographic))


def snapshot_of(mean, with_sd=True):
    pair = np.array([0, 1])
    sd = np.abs(mean) / 10 if with_sd else None
    return Snapshot(
        0, TIME, mean, sd, value=pair, threshold=pair, last_seen=pair, status=pair, next_threshold=pair
    )


def bands(site, mean, with_sd=True):
    features = json.loads(FORMATS[".geojson"].write(site, snapshot_of(mean, with_sd)))["features"]
    return [(feature["properties"], shape(feature["geometry"])) for feature in features]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return make_site(tmp_path_factory.mktemp("yard"))


def test_bands_of_a_plane_are_strips(site):
    found = bands(site, site.mesh.nodes[:, 0].copy())
    assert [(about["lower"], about["upper"]) for about, _ in found] == [(n, n + 1) for n in range(10)]
    for about, band in found:
        assert band.symmetric_difference(YARD & shapely.box(about["lower"], 0, about["upper"], 6)).area < 1e-3
        assert about["sd"] == pytest.approx((about["lower"] + 0.5) / 10, abs=0.02)
        assert (about["time"], about["unit"]) == ("2026-03-14T21:30:00Z", "µg/m³")


@pytest.mark.parametrize("kind", ["rough", "on the levels", "constant", "zero", "nearly constant"])
def test_bands_tile_the_domain_and_hold_the_values(site, kind):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=len(site.mesh.nodes))
    mean = {"rough": noise, "on the levels": noise.round(), "constant": 0 * noise + 7, "zero": 0 * noise}
    mean = mean.get(kind, 30 + 1e-14 * noise)
    found = bands(site, mean, with_sd=False)
    assert sum(band.area for _, band in found) == pytest.approx(YARD.area)
    points = site.mesh.nodes[site.mesh.triangles].mean(axis=1)
    values = mean[site.mesh.triangles].mean(axis=1)
    for about, band in found:
        assert band.is_valid and about["sd"] is None
        assert all(part.exterior.is_ccw and not any(r.is_ccw for r in part.interiors) for part in band.geoms)
        held = values[shapely.contains_xy(band, points)]
        assert (held > about["lower"] - 1e-3).all() and (held < about["upper"] + 1e-3).all()


def test_bands_are_lon_lat_and_cut_at_the_antimeridian(tmp_path):
    outline = shapely.MultiPolygon([shapely.box(179, -18, 180, -16), shapely.box(-180, -18, -179.5, -16)])
    site = make_site(tmp_path, outline, [(179.5, -17), (-179.8, -17)], geographic=True)
    whole = shapely.union_all([band for _, band in bands(site, site.domain.coordinates[:, 1].copy())])
    assert whole.symmetric_difference(outline).area < 0.01


@pytest.mark.parametrize("with_sd", [True, False])
@pytest.mark.parametrize("geographic", [True, False])
def test_ugrid_and_vtu(tmp_path, geographic, with_sd):
    site = make_site(tmp_path, geographic=geographic)
    snapshot = snapshot_of(site.domain.coordinates @ [1.0, 2.0], with_sd)
    expected = {"mean": snapshot.mean} | ({"sd": snapshot.sd} if with_sd else {})
    for suffix in (".nc", ".vtu"):
        (tmp_path / f"map{suffix}").write_bytes(FORMATS[suffix].write(site, snapshot))

    netcdf, vtu = xugrid.open_dataset(tmp_path / "map.nc"), meshio.read(tmp_path / "map.vtu")
    grid = netcdf.ugrid.grid
    for nodes, triangles, values in [
        (
            grid.node_coordinates,
            grid.face_node_connectivity,
            {k: netcdf[k].values[0] for k in netcdf.data_vars},
        ),
        (vtu.points[:, :2], vtu.cells_dict["triangle"], vtu.point_data),
    ]:
        np.testing.assert_array_equal(nodes, site.domain.coordinates)
        np.testing.assert_array_equal(triangles, site.mesh.triangles)
        np.testing.assert_equal(values, expected)
    assert (netcdf["mean"].attrs["units"], grid.is_geographic) == ("µg/m³", geographic)
    assert netcdf["time"].values[0] == np.datetime64("2026-03-14T21:30")
    assert vtu.field_data["TimeValue"] == TIME


@pytest.mark.parametrize("with_sd", [True, False])
def test_png_shows_low_values_left_of_high_ones(site, with_sd):
    picture = imread(
        io.BytesIO(FORMATS[".png"].write(site, snapshot_of(site.mesh.nodes[:, 0].copy(), with_sd)))
    )

    def columns(share):
        return np.nonzero(np.abs(picture[..., :3] - colormaps["viridis"](share)[:3]).max(axis=2) < 0.02)[1]

    low, high = columns(0.325), columns(0.925)
    assert min(len(low), len(high)) > 5000 and np.median(low) < np.median(high)


def test_what_cannot_be_written_is_refused_beforehand(monkeypatch):
    Export(Path("MAP.TIFF"), resolution=1)
    with pytest.raises(InputError, match=r"--every-step needs a name that ends in \.nc"):
        Export(Path("map.tif"), every_step=True)
    with pytest.raises(InputError, match=r"map\.jpg.*\.geojson"):
        Export(Path("map.jpg"))
    for library, extra, name in (("matplotlib", "plot", "map.png"), ("rasterio", "gis", "map.tif")):
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(InputError, match=rf"needs {library}: pip install 'isobit\[{extra}\]'"):
            Export(Path(name))
