"""Pictures of an estimate and of a site. They need matplotlib, which is optional."""

import io
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from isobit.estimator.analysis.learned import scale_known
from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.errors import InputError
from isobit.estimator.exports.contours import round_levels
from isobit.estimator.exports.variables import NO_EXTRAS, Extras
from isobit.estimator.extras import need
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


def write_png(site: Site, snapshot: Snapshot, extras: Extras = NO_EXTRAS, dpi: int = 150) -> bytes:
    """The mean and the sd, after the chance of exceeding a level if there is one to show."""
    above = first_level(site, snapshot) if extras.above is None else extras.above
    names = ["probability"] * (above is not None) + ["mean"] + ["sd"] * (snapshot.sd is not None)
    figure, maps = _maps(site, title_of(site, snapshot), len(names))
    for axes, name in zip(maps, names, strict=True):
        _draw_values(axes, site, snapshot, name, above)
    _legend(figure, maps[0])
    return _render(figure, "png", dpi)


def draw_field(site: Site, snapshot: Snapshot, name: str, above: float | None, axes: "Axes | None") -> "Axes":
    """One map of "mean", "sd" or "probability", on these axes or in a new pyplot figure."""
    if axes is None:
        figure = need("matplotlib.pyplot", "plot", "a picture").figure()
        _, (axes,) = _maps(site, title_of(site, snapshot), 1, figure)
        _draw_values(axes, site, snapshot, name, above)
        _legend(figure, axes)
    else:
        _draw_frame(axes, site)
        _draw_values(axes, site, snapshot, name, above)
    return axes


def first_level(site: Site, snapshot: Snapshot) -> float | None:
    """The one threshold of a network that cannot know the field's scale: its chance is the map to show."""
    return None if snapshot.sd is None or scale_known(site, snapshot) else float(site.sensors.threshold[0])


def title_of(site: Site, snapshot: Snapshot) -> str:
    return f"{site.name}  ·  {iso(snapshot.time).replace('T', ' ').replace('Z', ' UTC')}"


def _draw_values(axes: "Axes", site: Site, snapshot: Snapshot, name: str, above: float | None) -> None:
    field, values = site.settings.field, Extras(above=above).values(snapshot, None)[name]
    if values is None:
        raise InputError('only method = "coupled" gives an sd')
    unit = (f" ({field.unit})" if field.unit else "") + (
        "" if scale_known(site, snapshot) else ", scale not known"
    )
    title, colours = {
        "mean": (f"Estimated {field.quantity}{unit}", "viridis"),
        "sd": (f"Standard deviation{unit}", "magma_r"),
        "probability": (f"Chance that {field.quantity} is above {above or 0:g} {field.unit}", "RdYlBu_r"),
    }[name]
    # As on the live map, differences well within the uncertainty must not take the whole palette.
    margin = snapshot.sd.mean() - np.ptp(values) / 2 if name == "mean" and snapshot.sd is not None else 0
    least = -np.inf if field.minimum is None or name != "mean" else min(field.minimum, values.min())
    ends = np.array([max(values.min() - max(margin, 0), least), values.max() + max(margin, 0)])
    levels = np.linspace(0, 1, 11) if name == "probability" else round_levels(ends, 20)
    bands = axes.tricontourf(_triangulation(site), values.clip(levels[0], levels[-1]), levels, cmap=colours)
    _colour_bar(axes, bands)
    axes.set_title(title, loc="left", fontsize=11, color=_INK, parse_math=False)
    _draw_bits(axes, site, snapshot)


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
        dots = axes.scatter(
            places[is_bit, 0], places[is_bit, 1], c=site.sensors.threshold[is_bit], **_marks(site, _INK)
        )
        _colour_bar(axes, dots)
    for label, chosen, marker in _other_kinds(site.sensors):
        axes.scatter(
            places[chosen, 0], places[chosen, 1], c="white", marker=marker, label=label, **_marks(site, _INK)
        )
    for name, (x, y) in zip(site.sensors.ids, places, strict=True) if len(places) <= _MOST_LABELS else ():
        axes.annotate(
            name[:24], (x, y), (4, 4), textcoords="offset points", size=7, color=_INK, parse_math=False
        )
    _legend(figure, axes)
    return _render(figure, file_format)


def _maps(
    site: Site, title: str, count: int, figure: "Figure | None" = None
) -> tuple["Figure", list["Axes"]]:
    """Empty maps to scale, side by side, or one above the other if the domain is wide."""
    width, height = np.ptp(site.domain.coordinates, axis=0) * (1, _stretch(site))
    rows, columns = (count, 1) if width > 1.9 * height else (1, count)
    inches = min((5.2 if columns > 1 else 8) / width, 6 / height)
    size = columns * (max(width * inches, 3) + 1.5), rows * (max(height * inches, 1) + 0.9) + 0.8
    figure = figure or need("matplotlib.figure", "plot", "a picture").Figure()
    figure.set_size_inches(size)
    figure.set_layout_engine("compressed")
    figure.suptitle(title, fontsize=13, fontweight="bold", color=_INK, parse_math=False)
    maps = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in maps:
        _draw_frame(axes, site)
    return figure, maps


def _draw_frame(axes: "Axes", site: Site) -> None:
    projection = site.domain.projection
    x, y = ("longitude", "latitude") if projection.geographic else ("x", "y")
    axes.plot(*_broken(site.domain.coordinates[site.mesh.boundary_edges]), color=_INK, linewidth=0.8)
    axes.set_aspect(_stretch(site))
    axes.use_sticky_edges = False
    axes.margins(0.025)
    axes.set_xlabel(f"{x} ({projection.unit_name})", fontsize=9, color=_GREY)
    axes.set_ylabel(f"{y} ({projection.unit_name})", fontsize=9, color=_GREY)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    axes.tick_params(labelsize=8, colors=_GREY, length=3)
    axes.spines[:].set_visible(False)


def _stretch(site: Site) -> float:
    """How much longer a unit of y is than one of x."""
    latitude = site.domain.coordinates[:, 1].mean() if site.domain.projection.geographic else 0
    return float(1 / np.cos(np.radians(latitude)))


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


def _colour_bar(axes: "Axes", coloured: Any) -> None:
    bar = axes.figure.colorbar(coloured, cax=axes.inset_axes((1.03, 0.025, 0.03, 0.95)))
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


def _render(figure: "Figure", file_format: str, dpi: int = 150) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=dpi, bbox_inches="tight", pad_inches=0.2)
    return buffer.getvalue()
