import numpy as np
import pytest
import shapely
from pyproj import Transformer
from shapely.affinity import rotate
from shapely.geometry import mapping

from isobit.estimator.errors import InputError
from isobit.estimator.settings.site_file import read_settings
from isobit.estimator.tables import read_points

POND = shapely.box(0, 0, 10, 6) - shapely.box(4, 2, 6, 4)


def feature(shape):
    return {"type": "Feature", "properties": None, "geometry": shape and mapping(shape)}


def collection(*shapes):
    return {"type": "FeatureCollection", "features": [feature(shape) for shape in shapes]}


@pytest.mark.parametrize(
    "outline",
    [
        mapping(POND),
        mapping(shapely.force_3d(POND.reverse())),
        mapping(shapely.GeometryCollection([shapely.MultiPolygon([POND])])),
        feature(POND),
        collection(
            POND & shapely.box(0, 0, 5, 6), None, shapely.Point(1, 1), POND & shapely.box(5, 0, 10, 6)
        ),
    ],
)
def test_forms_of_an_outline(build, outline):
    domain = build([[1, 1]], outline=outline)
    assert domain.mesh.outline.symmetric_difference(POND).area < 1e-9
    assert (domain.mesh.parts.max(), domain.notices) == (0, ())


def test_closed_line_is_an_outline_and_an_open_one_gets_a_notice(build):
    assert build(
        [[1, 1]], outline=feature(shapely.LineString(POND.exterior))
    ).mesh.areas.sum() == pytest.approx(60)
    assert (
        "1 line not used"
        in build([[1, 1]], outline=collection(POND, shapely.LineString([(1, 0), (1, 5)]))).notices[0]
    )


def test_flawed_outline_is_mended_with_a_notice(build):
    domain = build([[0.5, 2]], outline=feature(shapely.Polygon([(0, 0), (4, 4), (4, 0), (0, 4)])))
    assert domain.mesh.areas.sum() == pytest.approx(8)
    assert "crosses itself at (2, 2)" in domain.notices[0]


def test_parts_that_touch_at_a_point_stay_apart(build):
    domain = build([[1, 1], [3, 3]], outline=collection(shapely.box(0, 0, 2, 2), shapely.box(2, 2, 4, 4)))
    assert domain.mesh.parts.max() == 1
    assert domain.mesh.outline.area == pytest.approx(8)


@pytest.mark.parametrize("seed", range(20))
def test_slanted_rooms_side_by_side_leave_no_cracks_or_slivers(build, seed):
    rooms = [shapely.box(x, y, x + 2, y + 2) for x, y in np.random.default_rng(seed).integers(0, 7, (12, 2))]
    slanted = [rotate(room, 17, origin=(0, 0)) for room in rooms]
    mesh = build(slanted[0].centroid.coords, outline=collection(*slanted), mesh_size=0.5).mesh
    assert mesh.areas.min() > 0.001
    assert mesh.length(mesh.boundary_edges) == pytest.approx(shapely.union_all(rooms).length, rel=1e-4)


def test_simplifying_keeps_a_thin_winding_wall_and_the_sensors_side_of_it(build):
    x = np.linspace(-1, 11, 1500)
    wall = shapely.LineString(np.column_stack([x, 3 + 0.2 * np.sin(9 * x)])).buffer(0.01)
    at = np.linspace(1, 9, 12)
    sensors = np.column_stack([at, 3 + 0.2 * np.sin(9 * at) + np.tile([0.04, -0.04], 6)])
    domain = build(sensors, outline=feature(shapely.box(0, 0, 10, 6) - wall), mesh_size=2)
    sides = domain.mesh.parts[domain.weights(sensors).argmax(axis=1)]
    assert set(sides[::2]) | set(sides[1::2]) == {0, 1} and len(set(sides[::2])) == len(set(sides[1::2])) == 1
    np.testing.assert_array_equal(domain.sensor_xy, sensors)
    assert len(domain.mesh.nodes) < 1000


def test_islets_go_unless_they_have_a_sensor_and_walls_stay(build):
    land = shapely.box(0, 0, 10, 6) - shapely.box(2, 2, 2.01, 2.01) - shapely.box(5, 1, 5.001, 5)
    islets = [shapely.box(11, y, 11.1, y + 0.1) for y in (1, 2)]
    domain = build(
        [[1, 1], [11.05, 1.05]], outline=collection(land, *islets, shapely.box(12, 0, 14, 2)), mesh_size=0.5
    )
    assert sorted(len(part.interiors) for part in domain.mesh.outline.geoms) == [0, 0, 1]
    assert domain.mesh.outline.contains(shapely.Point(11.05, 1.05))
    for notice, words in zip(domain.notices, ["1 islet", "filled 1 hole", "1 separate part"], strict=True):
        assert words in notice


def test_outline_cut_at_the_antimeridian_is_joined(build):
    outline = collection(shapely.box(179, -18, 180, -16), shapely.box(-180, -17.5, -179, -16.5))
    assert build([[179.5, -17]], geographic=True, outline=outline).mesh.parts.max() == 0


def test_projected_outline_needs_its_crs(build):
    x, y = Transformer.from_crs(4326, 2154, always_xy=True).transform(2.35, 48.85)
    outline = collection(shapely.box(x - 500, y - 500, x + 500, y + 500))
    with pytest.raises(InputError, match="is not lon,lat"):
        build([[2.35, 48.85]], geographic=True, outline=outline)
    outline["crs"] = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2154"}}
    assert build([[2.35, 48.85]], geographic=True, outline=outline).mesh.areas.sum() == pytest.approx(
        1e6, 1e-3
    )
    assert build([[x, y]], outline=outline).mesh.areas.sum() == pytest.approx(1e6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<svg/>", "line 1: not GeoJSON"),
        ("<kml>", "not readable as KML"),
        ("[1]", "not valid GeoJSON"),
        ('{"type": "Feature"}', "'geometry' is missing"),
        ('{"type": "Topology"}', "'Topology' is not one of its types"),
        ('{"type": "Point", "coordinates": [1, 1]}', "no Polygon"),
        ('{"type": "Polygon", "coordinates": [[0, 0], [1, 1], [1, 0]]}', "each ring"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1, null], [1, 0]]]}', "each ring"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [2, 2], [0, 0]]]}', "no area"),
    ],
)
def test_bad_outline(build, tmp_path, content, message):
    (tmp_path / "bad.json").write_text(content)
    with pytest.raises(InputError, match=rf"bad\.json.*{message}"):
        build([[1, 1]], outline="bad.json")


@pytest.mark.parametrize(
    ("name", "holes"),
    [
        ("lake_superior.geojson", 9),
        ("region-bretagne.geojson", 0),
        ("departement-75-paris.geojson", 0),
        ("germany.geo.json", 3),
    ],
)
def test_real_outline(build, data, name, holes):
    path = data / "outlines" / name
    shape = shapely.union_all(shapely.from_geojson(path.read_text()))
    land = max(shapely.get_parts(shape), key=shapely.area)
    domain = build(land.point_on_surface().coords, geographic=True, outline=str(path))
    meshed = shapely.transform(domain.mesh.outline, domain.projection.to_coordinates)
    assert meshed.symmetric_difference(shape).area < 0.03 * shape.area
    assert sum(len(part.interiors) for part in shapely.get_parts(meshed)) == holes
    assert domain.mesh.areas.min() > 0 and len(domain.mesh.nodes) < 3000
    assert domain.weights(shapely.get_coordinates(land)).sum(axis=1) == pytest.approx(1)


def test_molene_on_the_brittany_outline(build, data):
    settings = read_settings(data / "molene" / "site.toml")
    stations = read_points(data / "molene" / "sensors.csv", settings).coordinates
    keys = {"geographic": True, "outline": str(data / "outlines" / "region-bretagne.geojson")}
    with pytest.raises(InputError, match=r"2 sensors far outside.*50.7 km.*17.1 km.*snap_distance = 51000"):
        build(stations, **keys)
    domain = build(stations, snap_distance=51000, **keys)
    assert domain.mesh.parts.max() == 4, "the mainland and four islands with a station"
    assert "moved 3 points" in domain.snap(read_points(data / "molene" / "checkpoints.csv", settings))[1][0]
