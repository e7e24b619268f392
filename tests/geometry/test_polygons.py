"""Meshes of a polygon and of the default domain, and points on them."""

import numpy as np
import pytest
import shapely
from pyproj import Geod

from isobit.estimator.errors import InputError
from isobit.estimator.geometry.mesher import triangulate
from isobit.estimator.tables import Points

L_SHAPE = [[0, 0], [3.2, 0], [3.2, 1.55], [1.6, 1.55], [1.6, 3.1], [0, 3.1]]
WALLED = [[0, 0], [1.98, 0], [1.98, 1.5], [2.02, 1.5], [2.02, 0], [4, 0], [4, 2], [0, 2]]
BRITTANY = [[-4.4, 48.4], [-1.7, 48.1], [-2.8, 47.6], [-2.7, 48.5], [-3.5, 48.2]]


def smallest_angle(mesh):
    a, b, c = np.sort(np.hypot(*np.diff(mesh.nodes[mesh.sides], axis=1)[:, 0].T).reshape(-1, 3)).T
    return np.degrees(np.arccos((b**2 + c**2 - a**2) / (2 * b * c))).min()


@pytest.mark.parametrize("offset", [(0, 0), (500_000, 5_400_000)])
@pytest.mark.parametrize("corners", [L_SHAPE, L_SHAPE[::-1], [*L_SHAPE, L_SHAPE[0]]])
def test_papers_room(build, corners, offset):
    mesh = build([np.add([1, 1], offset)], polygon=np.add(corners, offset).tolist(), mesh_size=0.33).mesh
    assert 90 <= len(mesh.nodes) <= 120
    assert mesh.areas.min() > 0 and mesh.areas.sum() == pytest.approx(7.44)
    assert mesh.outline.symmetric_difference(shapely.Polygon(np.add(corners, offset))).area < 1e-6
    assert len(np.unique(mesh.triangles)) == len(mesh.nodes)
    assert smallest_angle(mesh) > 20


def test_interpolation_is_exact_for_a_plane_even_on_slanted_edges(build):
    corners = np.array([[0, 0], [7, 1], [3, 5.0]])
    domain, rng = build([[3, 2]], polygon=corners.tolist()), np.random.default_rng(0)
    shares = np.vstack(
        [rng.dirichlet([1, 1, 1], 200), np.pad(rng.dirichlet([1, 1], 200), ((0, 0), (1, 0))), np.eye(3)]
    )
    np.testing.assert_allclose(
        domain.weights(shares @ corners) @ domain.mesh.nodes, shares @ corners, atol=1e-9
    )


@pytest.mark.parametrize("point", [(2.5, 2.5), (3.21, 1), (np.nan, 1), (np.inf, 1), (1e300, 0)])
def test_point_outside_is_named(build, point):
    with pytest.raises(InputError, match=r"'far' at .* is outside"):
        build([[1, 1]], polygon=L_SHAPE).weights([(1, 1), point], ["near", "far"])


def test_refining_keeps_nodes_area_and_boundaries(build):
    coarse = build([[1, 1]], polygon=L_SHAPE, mesh_size=0.5, boundary=[{"line": L_SHAPE[:2], "value": 1}])
    fine = coarse.refined(2)
    np.testing.assert_array_equal(fine.mesh.nodes[: len(coarse.mesh.nodes)], coarse.mesh.nodes)
    np.testing.assert_allclose(np.sort(fine.mesh.areas), np.repeat(np.sort(coarse.mesh.areas) / 16, 16))
    assert set(fine.boundary_edges[0].ravel()) == set(np.flatnonzero(fine.mesh.nodes[:, 1] == 0))


def test_remeshing_an_outline_coarsens_it(build):
    fine = build([[1, 1]], polygon=L_SHAPE, mesh_size=0.05).mesh
    assert len(triangulate(fine.outline, 0.33).nodes) < 120


def test_default_domain_is_the_hull_widened_by_a_third_of_the_extent(build):
    domain = build([[0, 0], [3, 0], [6, 0]])
    np.testing.assert_allclose(domain.mesh.outline.bounds, [-2, -2, 8, 2], atol=0.03)
    assert 1000 < len(domain.mesh.nodes) < 2000


def test_default_mesh_grows_with_the_network(build):
    assert len(build(np.random.default_rng(0).uniform(0, 500, (1000, 2))).mesh.nodes) > 5000


def test_lon_lat_keeps_distances_and_directions(build):
    domain = build(BRITTANY, geographic=True)
    (x0, y0), (x1, y1) = domain.sensor_xy[:2]
    assert np.hypot(x1 - x0, y1 - y0) == pytest.approx(
        Geod(ellps="WGS84").inv(*BRITTANY[0], *BRITTANY[1])[2], 1e-4
    )
    assert x1 > x0 and y1 < y0
    np.testing.assert_allclose(
        domain.weights(domain.coordinates) @ domain.mesh.nodes, domain.mesh.nodes, atol=0.1
    )


@pytest.mark.parametrize("keys", [{}, {"polygon": [[179, -18], [-179, -18], [-179, -16], [179, -16]]}])
def test_antimeridian(build, keys):
    domain = build([[179.5, -17], [-179.5, -17.2]], geographic=True, **keys)
    assert np.ptp(domain.coordinates[:, 0]) < 2.1
    assert domain.weights([[180, -17.1], [-180, -17.1]]).sum() == pytest.approx(2)


def test_edge_along_a_parallel_is_inside(build):
    box = [[-5, 47], [-1, 47], [-1, 49], [-5, 49]]
    domain = build(BRITTANY, geographic=True, polygon=box, boundary=[{"line": box[:2], "value": 0}])
    assert domain.weights([[lon, lat] for lon in np.linspace(-5, -1, 33) for lat in (47, 49)]).shape[0] == 66
    lon, lat = domain.coordinates[domain.boundary_edges[0].ravel()].T
    assert (lon.min(), lon.max(), lat.min(), lat.max()) == pytest.approx((-5, -1, 47, 47), abs=0.005)
    assert domain.notices == ()


def test_sensor_just_outside_is_snapped_with_a_notice(build):
    domain = build([[1, 1], [3.25, 1]], polygon=L_SHAPE)
    np.testing.assert_allclose(domain.sensor_xy, [[1, 1], [3.2, 1]])
    assert domain.notices == ("moved 1 sensor onto the domain's edge: 's1' (0.05 m)",)
    weights, notices = domain.snap(Points(("p",), np.array([[1.0, -0.1]]), False))
    np.testing.assert_allclose(weights @ domain.mesh.nodes, [[1, 0]], atol=1e-12)
    assert "'p' (0.1 m)" in notices[0]
    with pytest.raises(InputError, match="given as lon,lat, but the sensors as x,y"):
        domain.snap(Points(("p",), np.array([[1.0, 1]]), True))


def test_far_sensor_is_named_with_the_setting_that_admits_it(build):
    with pytest.raises(InputError, match=r"'s1' \(0.9 m\).*snap_distance = 0.9\d? "):
        build([[1, 1], [2.5, 2.5]], polygon=L_SHAPE)
    assert "'s1'" in build([[1, 1], [2.5, 2.5]], polygon=L_SHAPE, snap_distance=1).notices[0]


@pytest.mark.parametrize("keys", [{}, {"polygon": [[-5, 47], [-1, 47], [-1, 49], [-5, 49]]}])
def test_swapped_lon_and_lat_is_named(build, keys):
    with pytest.raises(InputError, match=r"'s5'.*lon and lat swapped"):
        build([*BRITTANY, [48, -3]], geographic=True, **keys)


def test_doubtful_positions_get_a_notice(build):
    assert "'s5' (" in build([*BRITTANY, [-30, 48]], geographic=True).notices[0]
    assert "name the columns lon and lat" in build(BRITTANY).notices[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, r"set \[domain\] polygon"),
        ({"polygon": [[0, 0], [4, 4], [4, 0], [0, 4]]}, r"crosses itself at \(2, 2\)"),
        ({"polygon": [[0, 0], [1, 1], [2, 2]]}, "on one line"),
        ({"polygon": L_SHAPE, "mesh_size": 1e-4}, "limit is 1,000,000"),
        ({"polygon": L_SHAPE, "mesh_size": 1e-200}, "limit is 1,000,000"),
        ({"polygon": [[0, 0], [900, 0], [0, 900]], "geographic": True}, "is not lon,lat"),
        (
            {"polygon": L_SHAPE, "boundary": [{"line": [[9, 0], [9, 3]], "value": 1}]},
            r"boundary\[1\].line.*5.8 m",
        ),
        ({"polygon": L_SHAPE, "boundary": [{"line": [[1, 0], [1, 3.1]], "value": 1}]}, "along no boundary"),
        ({"polygon": L_SHAPE, "boundary": [{"line": [[1, 0], [1, 0]], "value": 1}]}, "along no boundary"),
        ({"polygon": L_SHAPE, "boundary": [{"name": "inlet", "value": 1}]}, "use line instead"),
    ],
)
def test_bad_domain(build, keys, message):
    with pytest.raises(InputError, match=message):
        build([[1, 1]], **keys)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ([[0.51, 0], [0.58, 0]], None),
        ([[3.33, 2], [4, 2], [4, 0.7]], None),
        ([[1.98, 0], [1.98, 1.5]], None),
        ([[2.02, 0.2], [2.02, 0.25]], None),
        ([*WALLED, WALLED[0]], None),
        ([[0, 2.01], [4, 1.99]], [[0, 2], [4, 2]]),
    ],
)
def test_line_takes_exactly_its_stretch_and_one_face_of_a_wall(build, line, expected):
    domain = build([[1, 1]], polygon=WALLED, mesh_size=0.5, boundary=[{"line": line, "value": 1}])
    taken = shapely.multilinestrings(domain.mesh.nodes[domain.boundary_edges[0]])
    expected = shapely.LineString(expected or line)
    assert taken.hausdorff_distance(expected) < 1e-9 and taken.length == pytest.approx(expected.length)
    assert domain.notices == ()


def test_line_that_is_partly_off_the_boundary_gets_a_notice(build):
    domain = build([[1, 1]], polygon=L_SHAPE, boundary=[{"line": [[0, 1.55], [3.2, 1.55]], "value": 1}])
    assert "only 1.6 m of its 3.2 m" in domain.notices[0]
