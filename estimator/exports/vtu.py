"""VTK's XML unstructured grid, for ParaView. meshio writes only to disk, and leaves out the time."""

from base64 import b64encode
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import ArrayLike

from isobit.estimator.exports.variables import NO_EXTRAS, Extras
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot

_TRIANGLE = 5


def write_vtu(site: Site, snapshot: Snapshot, extras: Extras = NO_EXTRAS) -> bytes:
    nodes, triangles = site.domain.coordinates, site.mesh.triangles
    root = Element("VTKFile", type="UnstructuredGrid", version="0.1", byte_order="LittleEndian")
    grid = SubElement(root, "UnstructuredGrid")
    _add(SubElement(grid, "FieldData"), "TimeValue", "Float64", [snapshot.time], NumberOfTuples="1")
    piece = SubElement(grid, "Piece", NumberOfPoints=str(len(nodes)), NumberOfCells=str(len(triangles)))
    _add(
        SubElement(piece, "Points"),
        "Points",
        "Float64",
        np.pad(nodes, ((0, 0), (0, 1))),
        NumberOfComponents="3",
    )
    cells = SubElement(piece, "Cells")
    _add(cells, "connectivity", "Int32", triangles)
    _add(cells, "offsets", "Int32", 3 * np.arange(1, len(triangles) + 1))
    _add(cells, "types", "UInt8", np.full(len(triangles), _TRIANGLE))
    values = SubElement(piece, "PointData", Scalars="mean")
    for name, by_node in extras.values(snapshot, None).items():
        if by_node is not None:
            _add(values, name, "Float64", by_node)
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _add(parent: Element, name: str, kind: str, values: ArrayLike, **attributes: str) -> None:
    data = np.asarray(values, np.dtype(kind.lower()).newbyteorder("<")).tobytes()
    array = SubElement(parent, "DataArray", {"Name": name, "type": kind, "format": "binary", **attributes})
    array.text = b64encode(len(data).to_bytes(4, "little") + data).decode()
