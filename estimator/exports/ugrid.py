"""NetCDF by the UGRID 1.0 and CF conventions."""

import io

import numpy as np
from numpy.typing import ArrayLike

from isobit.estimator.exports.cf import (
    grid_mapping,
    node_axes,
)
from isobit.estimator.exports.variables import NO_EXTRAS, Extras
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot


def write_ugrid(site: Site, snapshot: Snapshot, extras: Extras = NO_EXTRAS) -> bytes:
    from scipy.io import netcdf_file  # Slow to load.

    buffer = io.BytesIO()
    with netcdf_file(buffer, "w", version=2) as file:

        def describe(target: object, **attributes: object) -> None:
            for key, value in attributes.items():
                # SciPy would store a plain float in 32 bits, which moves an ellipsoid.
                stored = np.array(value) if isinstance(value, float | tuple | list) else value
                setattr(target, key, value.encode() if isinstance(value, str) else stored)

        def add(name: str, dimensions: tuple[str, ...], data: ArrayLike, **attributes: object) -> None:
            array = np.asarray(data)
            variable = file.createVariable(name, "d" if array.dtype.kind == "f" else "i", dimensions)
            variable.data[...] = array
            describe(variable, **attributes)

        describe(file, Conventions="CF-1.11 UGRID-1.0", title=site.name, source="isobit")
        sizes = {"time": 1, "node": len(site.mesh.nodes), "face": len(site.mesh.triangles), "corner": 3}
        for dimension, size in sizes.items():
            file.createDimension(dimension, size)

        projection = site.domain.projection
        axes = node_axes(projection)
        nodes = " ".join(f"node_{axis}" for axis in axes)
        add(
            "mesh",
            (),
            0,
            cf_role="mesh_topology",
            topology_dimension=2,
            node_coordinates=nodes,
            face_node_connectivity="face_nodes",
            face_dimension="face",
        )
        for (axis, about), values in zip(axes.items(), site.domain.coordinates.T, strict=True):
            add(f"node_{axis}", ("node",), values, **about)
        add(
            "face_nodes",
            ("face", "corner"),
            site.mesh.triangles,
            cf_role="face_node_connectivity",
            start_index=0,
        )
        add("time", ("time",), float(snapshot.time), standard_name="time", units="seconds since 1970-01-01")

        on_nodes = {"mesh": "mesh", "location": "node", "coordinates": nodes}
        if not projection.geographic and (mapping := grid_mapping(projection)):
            add("crs", (), 0, **mapping)
            on_nodes["grid_mapping"] = "crs"
        for name, by_node in extras.values(snapshot, None).items():
            if by_node is not None:
                add(name, ("time", "node"), by_node, **extras.describe(name, site), **on_nodes)
        file.flush()
        return buffer.getvalue()
