"""NetCDF by the UGRID 1.0 and CF conventions."""

import io

import numpy as np
from numpy.typing import ArrayLike

from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot

_DEGREES = {"lon": ("longitude", "degrees_east"), "lat": ("latitude", "degrees_north")}
_METRES = {"x": ("projection_x_coordinate", "m"), "y": ("projection_y_coordinate", "m")}


def write_ugrid(site: Site, snapshot: Snapshot) -> bytes:
    from scipy.io import netcdf_file  # Slow to load.

    buffer = io.BytesIO()
    with netcdf_file(buffer, "w", version=2) as file:

        def describe(target: object, **attributes: str | int) -> None:
            for key, value in attributes.items():
                if value != "":
                    setattr(target, key, value.encode() if isinstance(value, str) else value)

        def add(name: str, dimensions: tuple[str, ...], data: ArrayLike, **attributes: str | int) -> None:
            array = np.asarray(data)
            variable = file.createVariable(name, "d" if array.dtype.kind == "f" else "i", dimensions)
            variable.data[...] = array
            describe(variable, **attributes)

        describe(file, Conventions="CF-1.11 UGRID-1.0", title=site.name, source="isobit")
        sizes = {"time": 1, "node": len(site.mesh.nodes), "face": len(site.mesh.triangles), "corner": 3}
        for dimension, size in sizes.items():
            file.createDimension(dimension, size)

        axes = _DEGREES if site.domain.projection.geographic else _METRES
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
        for (axis, (standard_name, units)), values in zip(
            axes.items(), site.domain.coordinates.T, strict=True
        ):
            add(f"node_{axis}", ("node",), values, standard_name=standard_name, units=units)
        add(
            "face_nodes",
            ("face", "corner"),
            site.mesh.triangles,
            cf_role="face_node_connectivity",
            start_index=0,
        )
        add("time", ("time",), float(snapshot.time), standard_name="time", units="seconds since 1970-01-01")

        field = site.settings.field
        on_nodes = {"units": field.unit, "mesh": "mesh", "location": "node", "coordinates": nodes}
        add("mean", ("time", "node"), snapshot.mean, long_name=field.quantity, **on_nodes)
        if snapshot.sd is not None:
            add(
                "sd",
                ("time", "node"),
                snapshot.sd,
                long_name=f"standard deviation of {field.quantity}",
                **on_nodes,
            )
        file.flush()
        return buffer.getvalue()
