"""Saves one room in Gmsh's several ways. It needs `pip install gmsh`, which the tests do not."""

from pathlib import Path

import gmsh


def save(name, version, binary, partitions=0, **options):
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    for key, value in (options | {"MshFileVersion": version, "Binary": binary}).items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    model = gmsh.model
    corners = [model.geo.addPoint(x, y, 0, 1.2) for x, y in [(0, 0), (3, 0), (3, 2), (0, 2)]]
    sides = [model.geo.addLine(corners[k], corners[(k + 1) % 4]) for k in range(4)]
    room = model.geo.addPlaneSurface([model.geo.addCurveLoop(sides)])
    model.geo.synchronize()
    # The room shares its number with the inlet, so a seam between partitions could pass for the inlet.
    model.addPhysicalGroup(2, [room], 1, "room")
    model.addPhysicalGroup(1, [sides[3]], 1, "inlet")
    model.addPhysicalGroup(1, [sides[0], sides[3]], 2, "two walls")
    model.addPhysicalGroup(1, [sides[1]], 7)
    model.mesh.generate(2)
    if partitions:
        model.mesh.partition(partitions)
    gmsh.write(str(Path(__file__).parent / f"{name}.msh"))
    gmsh.finalize()


for version, binary in [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)]:
    form = f"{version}-{'binary' if binary else 'text'}"
    save(f"whole-parametric-{form}", version, binary, SaveParametric=1)
    save(f"whole-partitioned-{form}", version, binary, 3, PartitionCreateGhostCells=1)
save("whole-groups-by-partition", 4.1, 0, 3, PartitionOldStyleMsh2=0, SaveParametric=1)
save("whole-save-all", 4.1, 0, SaveAll=1)
save("split", 4.1, 0, 2, PartitionSplitMeshFiles=1, PartitionCreateGhostCells=1)
(Path(__file__).parent / "split_2.msh").unlink()
