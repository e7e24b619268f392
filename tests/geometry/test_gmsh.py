from pathlib import Path

import numpy as np
import pytest

from isobit.estimator.errors import InputError
from isobit.estimator.geometry.formats.gmsh import read_gmsh

SAVED = Path(__file__).parent / "gmsh"
"""Written by Gmsh 4.15, with the script there."""

# A dented quad, a clockwise triangle that is in two groups, and an unused node.
VERSION_2 = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
1 1 "inlet"
2 1 "room"
$EndPhysicalNames
$Nodes
6
1 9 9 0
2 0 0 0
3 1 1.5 0
4 2 2 0
5 0 2 0
6 2 3 0
$EndNodes
$Elements
5
1 1 2 1 1 5 2
2 1 2 7 2 4 6
3 3 2 1 1 2 3 4 5
4 2 2 1 1 5 6 4
5 2 2 2 1 5 6 4
$EndElements
"""

# One quad of nine nodes, whose bottom curve is in two groups.
VERSION_4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
3
1 1 "walls"
1 2 "floor"
2 3 "room"
$EndPhysicalNames
$Entities
0 1 1 0
1 0 0 0 2 0 0 2 1 2 0
1 0 0 0 2 2 0 1 3 0
$EndEntities
$Nodes
1 9 1 9
2 1 0 9
1 2 3 4 5 6 7 8 9
0 0 0  2 0 0  2 2 0  0 2 0  1 -0.5 0  2 1 0  1 2 0  0 1 0  1 1 0
$EndNodes
$Elements
2 2 1 2
1 1 8 1
1 1 2 5
2 1 10 1
2 1 2 3 4 5 6 7 8 9
$EndElements
"""


@pytest.fixture
def load(build, tmp_path):
    def domain(content, *names, **keys):
        (tmp_path / "room.msh").write_text(content)
        return build(
            [[0.5, 1.5]], mesh="room.msh", **{"boundary": [{"name": n, "value": 1} for n in names], **keys}
        )

    return domain


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_version_2(load, newline):
    domain = load(VERSION_2.replace("\n", newline), "inlet", "7")
    assert len(domain.mesh.nodes) == 5
    assert sorted(domain.mesh.areas) == pytest.approx([0.5, 1, 1])
    inlet, numbered = (domain.mesh.nodes[edges].tolist() for edges in domain.boundary_edges)
    assert (inlet, numbered) == ([[[0, 0], [0, 2]]], [[[2, 2], [2, 3]]])


def test_version_4_second_order_keeps_the_curve(load):
    domain = load(VERSION_4, "walls", "floor")
    assert domain.mesh.areas.sum() == pytest.approx(4.5)
    assert [domain.mesh.length(edges) for edges in domain.boundary_edges] == pytest.approx([5**0.5] * 2)


@pytest.mark.parametrize("path", sorted(SAVED.glob("whole-*.msh")), ids=lambda path: path.stem)
def test_parametric_and_partitioned_files_hold_the_same_room(path):
    mesh, groups = read_gmsh(path)
    assert (mesh.areas.sum(), mesh.length(mesh.boundary_edges), mesh.parts.max()) == pytest.approx((6, 10, 0))
    lengths = {name: mesh.length(edges) for name, edges in groups.items() if not name.startswith("_part")}
    assert lengths == pytest.approx({"inlet": 2, "two walls": 5, "7": 2})


def test_one_partition_is_not_taken_for_the_whole():
    with pytest.raises(InputError, match="PartitionSplitMeshFiles = 0"):
        read_gmsh(SAVED / "split_1.msh")


def test_a_file_cut_anywhere_is_refused(tmp_path):
    for name in ("whole-partitioned-4.1-binary.msh", "whole-parametric-2.2-text.msh"):
        content = (SAVED / name).read_bytes()
        for end in range(0, content.index(b"$EndElements"), 97):
            (tmp_path / "cut.msh").write_bytes(content[:end])
            with pytest.raises(InputError):
                read_gmsh(tmp_path / "cut.msh")


def test_line_on_a_mesh_file(load):
    domain = load(VERSION_4, boundary=[{"line": [[0, 2], [2, 2]], "flux": 1}])
    assert domain.mesh.nodes[domain.boundary_edges[0]][..., 1].tolist() == [[2, 2], [2, 2]]


def test_unknown_name_lists_the_known_ones(load):
    with pytest.raises(InputError, match="no boundary named 'room'; it has 'inlet', '7'"):
        load(VERSION_2, "room")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not a readable Gmsh mesh"),
        (VERSION_2.replace("4 2 2 1 1 5 6 4", "4 2 2 1 1 5 8 4"), "a node that is missing"),
        (VERSION_2[:200], "not a readable Gmsh mesh"),
        (VERSION_2.replace("3 3 2 1 1", "3 4 2 1 1"), "3D mesh"),
        (VERSION_2.replace("6 2 3 0", "6 3 2 1"), "no area"),
        (VERSION_2.replace("6 2 3 0", "6 nan 3 0"), "no position"),
        (
            VERSION_2.split("3 3 2 1 1")[0].replace("$Elements\n5", "$Elements\n2") + "$EndElements\n",
            "Physical Surface",
        ),
    ],
)
def test_bad_mesh(load, content, message):
    with pytest.raises(InputError, match=rf"room\.msh.*{message}"):
        load(content)


@pytest.mark.parametrize(
    ("name", "area", "lengths"),
    [
        ("annulus", np.pi * 0.24, {"inter": np.pi * 0.2, "exter": np.pi}),
        ("broken_rogue_point", 0.25, {}),
        (
            "ex28",
            30,
            {"fluid-inlet": 2, "fluid-outlet": 2, "solid-inlet": 1, "solid-outlet": 1, "heated": 10},
        ),
        ("insulated-2.2", np.pi * 9, {"convection": np.pi * 6}),
        ("insulated-2.2-binary", np.pi * 9, {"convection": np.pi * 6}),
        ("mixedtriquad", np.pi / 8, {"boundary": 2.42}),
        ("quadratic_tri", np.pi / 4, {}),
    ],
)
def test_real_mesh(data, name, area, lengths):
    mesh, groups = read_gmsh(data / "meshes" / f"{name}.msh")
    assert mesh.areas.min() > 0 and len(np.unique(mesh.triangles)) == len(mesh.nodes)
    assert mesh.areas.sum() == pytest.approx(area, rel=0.03)
    assert mesh.outline.area == pytest.approx(mesh.areas.sum())
    assert {name: mesh.length(edges) for name, edges in groups.items()} == pytest.approx(lengths, rel=0.04)
