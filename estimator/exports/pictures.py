"""Pictures of an estimate and of a site. They need matplotlib, which is optional."""

import io
from importlib.util import find_spec
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.errors import InputError
from isobit.estimator.exports.contours import round_levels
from isobit.estimator.kinds import KINDS
from isobit.estimator.readings import MISSING
from isobit.estimator.site.site import Site
from isobit.estimator.tables import SensorTable
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import STATUSES, Snapshot
from isobit.estimator.wording import counted, distance

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.tri import Triangulation

_INK, _GREY = "#1f2933", "#7b8794"
_BOUNDARY_COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00")
_MOST_LABELS = 60
_MOST_TRIANGLES_DRAWN = 40_000


def need_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise InputError(
            "pictures need matplotlib, which isobit's plot extra installs: pip install matplotlib"
        )


def write_png(site: Site, snapshot: Snapshot) -> bytes:
    field = site.settings.field
    unit = f" ({field.unit})" if field.unit else ""
    panels = [(f"Estimated {field.quantity}{unit}", snapshot.mean, "viridis")]
    if snapshot.sd is not None:
        panels.append((f"Standard deviation{unit}", snapshot.sd, "magma_r"))
    when = iso(snapshot.time).replace("T", " ").replace("Z", " UTC")
    figure, maps = _maps(site, f"{site.name}  ·  {when}", len(panels))
    for axes, (title, values, colours) in zip(maps, panels, strict=True):
        levels = round_levels(values, 20)
        shown = values.clip(levels[0], levels[-1])
        bands = axes.tricontourf(_triangulation(site), shown, levels, cmap=colours)
        _colour_bar(figure, axes, bands)
        axes.set_title(title, loc="left", fontsize=11, color=_INK, parse_math=False)
        _draw_bits(axes, site, snapshot)
    _legend(figure, maps[0])
    return _render(figure, "png")


def draw_site(site: Site, file_format: str) -> bytes:
    """The mesh, the boundary conditions, the sources, and the sensors coloured by threshold."""
    domain, mesh, settings = site.domain, site.mesh, site.settings
    figure, (axes,) = _maps(site, site.name, 1)
    summary = f"{counted(len(mesh.nodes), 'node')} about {distance(domain.mesh_size)} apart"
    axes.set_title(f"{summary}; sensors coloured by threshold", loc="left", fontsize=11, color=_INK)
    axes.tripcolor(_triangulation(site), np.full(len(mesh.triangles), 0.07), cmap="Blues", clim=(0, 1))
    if len(mesh.triangles) <= _MOST_TRIANGLES_DRAWN:
        axes.triplot(_triangulation(site), color="#b8c4d0", linewidth=0.35)
    for index, (boundary, edges) in enumerate(zip(settings.boundary, domain.boundary_edges, strict=True)):
        condition = f"value {boundary.value}" if boundary.flux is None else f"flux {boundary.flux}"
        colour = _BOUNDARY_COLOURS[index % len(_BOUNDARY_COLOURS)]
        axes.plot(
            *_broken(domain.coordinates[edges]),
            color=colour,
            linewidth=3,
            label=f"boundary {index + 1}: {condition}",
        )
    if settings.source:
        sources = domain.projection.unwrapped([source.at for source in settings.source])
        axes.scatter(
            sources[:, 0],
            sources[:, 1],
            140,
            "#d55e00",
            marker="*",
            edgecolors="white",
            zorder=4,
            label="source",
        )
    places = domain.projection.to_coordinates(domain.sensor_xy)
    is_bit = site.sensors.is_bit
    if is_bit.any():
        dots = axes.scatter(*places[is_bit].T, c=site.sensors.threshold[is_bit], **_marks(site, _INK))
        _colour_bar(figure, axes, dots)
    for label, chosen, marker in _other_kinds(site.sensors):
        axes.scatter(*places[chosen].T, c="white", marker=marker, label=label, **_marks(site, _INK))
    for name, (x, y) in zip(site.sensors.ids, places, strict=True) if len(places) <= _MOST_LABELS else ():
        axes.annotate(
            name[:24], (x, y), (4, 4), textcoords="offset points", size=7, color=_INK, parse_math=False
        )
    _legend(figure, axes)
    return _render(figure, file_format)


def _maps(site: Site, title: str, count: int) -> tuple["Figure", list["Axes"]]:
    """Empty maps to scale, side by side, or one above the other if the domain is wide."""
    need_matplotlib()
    from matplotlib.figure import Figure

    coordinates, geographic = site.domain.coordinates, site.domain.projection.geographic
    stretch = 1 / np.cos(np.radians(coordinates[:, 1].mean())) if geographic else 1.0
    width, height = np.ptp(coordinates, axis=0) * (1, stretch)
    rows, columns = (count, 1) if width > 1.9 * height else (1, count)
    inches = min((5.2 if columns > 1 else 8) / width, 6 / height)
    size = columns * (max(width * inches, 3) + 1.5), rows * (max(height * inches, 1) + 0.9) + 0.8
    figure = Figure(size, layout="compressed")
    figure.suptitle(title, fontsize=13, fontweight="bold", color=_INK, parse_math=False)
    maps = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in maps:
        axes.plot(*_broken(coordinates[site.mesh.boundary_edges]), color=_INK, linewidth=0.8)
        axes.set_aspect(stretch)
        axes.use_sticky_edges = False
        axes.margins(0.025)
        axes.set_xlabel("longitude (°)" if geographic else "x (m)", fontsize=9, color=_GREY)
        axes.set_ylabel("latitude (°)" if geographic else "y (m)", fontsize=9, color=_GREY)
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
        axes.tick_params(labelsize=8, colors=_GREY, length=3)
        axes.spines[:].set_visible(False)
    return figure, maps


def _triangulation(site: Site) -> "Triangulation":
    from matplotlib.tri import Triangulation

    x, y = site.domain.coordinates.T
    return Triangulation(x, y, site.mesh.triangles)


def _draw_bits(axes: "Axes", site: Site, snapshot: Snapshot) -> None:
    count = len(snapshot.value)
    sensors = site.sensors.at(snapshot.time).take(np.arange(count))
    listed = site.domain.projection.to_coordinates(site.domain.sensor_xy[:count])
    places = listed if snapshot.places is None else snapshot.places
    in_service = np.ones(count, bool) if snapshot.in_service is None else snapshot.in_service
    suspect = snapshot.status == STATUSES.index("suspect")
    heard = (snapshot.status == STATUSES.index("ok")) & (snapshot.value != MISSING)
    above = (snapshot.value == 1) != sensors.inverted
    kinds: list[tuple[str, Flags, Any, str, str]] = [
        ("above its threshold", heard & sensors.is_bit & above, "^", "white", _INK),
        ("below its threshold", heard & sensors.is_bit & ~above, "v", _INK, "white"),
        *((label, heard & own, marker, "white", _INK) for label, own, marker in _other_kinds(sensors)),
        ("silent", ~heard & ~suspect & in_service, "o", "#cbd2d9", _INK),
        ("suspect", suspect, "X", "#d55e00", "white"),
    ]
    for label, chosen, marker, fill, edge in kinds:
        if chosen.any():
            axes.scatter(
                places[chosen, 0], places[chosen, 1], c=fill, marker=marker, label=label, **_marks(site, edge)
            )


def _other_kinds(sensors: SensorTable) -> list[tuple[str, Flags, str]]:
    """The name, sensors and marker of each kind in the table that sends no bits."""
    markers = zip((name for name, kind in KINDS.items() if not kind.is_bit), cycle("sDph"))
    return [(name, np.array(sensors.kind) == name, mark) for name, mark in markers if name in sensors.kind]


def _marks(site: Site, edge: str) -> dict[str, Any]:
    """Smaller as the sensors grow many."""
    area = float(np.clip(5000 / len(site.sensors), 1.5, 48))
    return {"s": area, "edgecolors": edge, "linewidths": area**0.5 / 10, "zorder": 3}


def _colour_bar(figure: "Figure", axes: "Axes", coloured: Any) -> None:
    bar = figure.colorbar(coloured, cax=axes.inset_axes((1.03, 0.025, 0.03, 0.95)))
    bar.ax.tick_params(labelsize=8, colors=_INK, length=2)
    bar.ax.spines[:].set_visible(False)


def _legend(figure: "Figure", axes: "Axes") -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        legend = figure.legend(
            handles, labels, loc="outside lower center", ncols=4, frameon=False, fontsize=9
        )
        for text in legend.get_texts():
            text.set(color=_INK, parse_math=False)


def _broken(segments: Floats) -> Floats:
    """The x and y of many segments as one line, with a NaN to lift the pen after each."""
    return np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T


def _render(figure: "Figure", file_format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=150, bbox_inches="tight", pad_inches=0.2)
    return buffer.getvalue()
