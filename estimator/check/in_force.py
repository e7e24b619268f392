"""The settings in force, written as a site file in which comments mark what the user did not give."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import orjson
import shapely

from isobit.estimator.alerts.witnesses import sensors_inside
from isobit.estimator.crs import on_earth, parse_crs
from isobit.estimator.filters.weights import site_weights
from isobit.estimator.settings.section import Section
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.wording import counted, distance, shown

_COUPLED = ("local_fit", "modes", "detect_faults")
_STANDARD = ("weights", "arrival_weight", "process_weight")
_FAST = ("order", "local_arrival_weight", "local_process_weight", "pseudo_weight")
_UNUSED = {"coupled": _STANDARD + _FAST, "standard": _COUPLED + _FAST, "fast": _COUPLED}
_LISTS = ("boundary", "source", "covariate", "subscribe", "zone", "alert", "notify")
_LEARNED = ("diffusivity", "initial", "initial_sd", "spread", "correlation_range", "detail_sd", "noise_sd")
_NO_PHYSICS = "no physics is given, so the field is only taken to be smooth"
_LEARNING = "the scales that are not given here are learned from the readings"


def describe(site: Site) -> str:
    settings, domain = site.settings, site.domain
    derived = {"name": site.name, "mesh_size": domain.mesh_size, "snap_distance": domain.snap_distance}
    derived |= asdict(site.scales) | {
        f"{key}_weight": value for key, value in asdict(site_weights(site)).items()
    }
    unused = _UNUSED[settings.estimator.method] + (("mesh_size",) if settings.domain.mesh else ())
    if settings.has_physics:
        derived["unknown_source"] = settings.looks_for_source
    elif settings.estimator.method == "coupled":
        # Copied into the site file, one of these would stop the learning, or turn on physics.
        derived = {key: value for key, value in derived.items() if key not in _LEARNED}

    def block(title: str, section: Section, *notes: str) -> str:
        keys = _keys(section, {} if title == "[[boundary]]" else derived, unused)
        return "\n".join(filter(None, [title, *(f"# {note}" for note in notes), *keys]))

    blocks = [block("", settings), block("[domain]", settings.domain, *_domain_notes(site))]
    for boundary, edges in zip(settings.boundary, domain.boundary_edges, strict=True):
        blocks.append(block("[[boundary]]", boundary, f"{distance(site.mesh.length(edges))} of the boundary"))
    blocks += [block("[[source]]", source) for source in settings.source]
    for covariate, at_sensors, at_nodes in zip(
        settings.covariate, site.covariates.at_sensors.T, site.covariates.at_nodes.T, strict=True
    ):
        spans = (f"{values.min():.4g} to {values.max():.4g}" for values in (at_sensors, at_nodes))
        blocks.append(
            block("[[covariate]]", covariate, "{} at the sensors, and {} on the mesh".format(*spans))
        )
    notes = [_NO_PHYSICS, *([_LEARNING] if settings.estimator.method == "coupled" else [])]
    blocks.append(block("[field]", settings.field, *([] if settings.has_physics else notes)))
    blocks.append(block("[sensors]", settings.sensors, *_sensor_notes(site)))
    blocks.append(block("[estimator]", settings.estimator))
    if settings.tables.model_fields_set:
        blocks.append(block("[tables]", settings.tables))
    if settings.mqtt:
        blocks.append(block("[mqtt]", settings.mqtt))
        blocks += [block("[[mqtt.subscribe]]", subscription) for subscription in settings.mqtt.subscribe]
    for zone in settings.zone:
        blocks.append(block("[[zone]]", zone, _zone_note(site, zone.name)))
    for rule in settings.alert:
        blocks.append("\n".join(["[[alert]]", *_keys(rule, {}, rule.unused_keys)]))
    for receiver in settings.notify:
        hidden = ["url is not shown, since it may hold a secret"] if receiver.url else []
        blocks.append(block("[[notify]]", receiver.model_copy(update={"url": None}), *hidden))
    if settings.map.model_fields_set:
        blocks.append(block("[map]", settings.map))
    return "\n\n".join(blocks)


def _keys(section: Section, derived: dict[str, Any], unused: tuple[str, ...]) -> Iterator[str]:
    for key, value in section:
        given = key in section.model_fields_set
        note = "not used" if key in unused else "" if given else "default"
        if value is None and key not in unused:
            value, note = derived.get(key), "derived"
            value = float(f"{value:.4g}") if isinstance(value, float) else value
        nested = isinstance(value, Section) or (key in _LISTS and isinstance(value, list))
        if value is not None and not nested and (given or key not in unused):
            line = f"{type(section).model_fields[key].alias or key} = {_toml(value)}"
            yield f"{line:<32}  # {note}" if note else line


def _toml(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return str(value).removesuffix(".0") if isinstance(value, float) else orjson.dumps(value).decode()


def _domain_notes(site: Site) -> Iterator[str]:
    mesh, given = site.mesh, site.settings.domain
    if not (given.polygon or given.outline or given.mesh):
        yield "derived: the sensors' convex hull, widened by a third of their extent"
    if on_earth(given.crs) and not site.sensors.geographic:
        yield f"x,y are in {parse_crs(given.crs).name}, in units of {site.domain.projection.unit_name}"
    for zone in site.zones[len(site.settings.zone) :]:
        yield f"zone {shown(zone.name)} {_zone_note(site, zone.name)}"
    width, height = np.ptp(mesh.nodes, axis=0)
    holes = sum(len(part.interiors) for part in shapely.get_parts(mesh.outline))
    counts = {
        "part": mesh.parts.max() + 1,
        "hole": holes,
        "node": len(mesh.nodes),
        "triangle": len(mesh.triangles),
    }
    yield f"{distance(width)} by {distance(height)}: " + ", ".join(
        counted(n, noun) for noun, n in counts.items()
    )


def _zone_note(site: Site, name: str) -> str:
    return f"holds {counted(site.shared(_sensors_by_zone)[name], 'sensor')}"


def _sensors_by_zone(site: Site) -> dict[str | None, int]:
    inside = sensors_inside(site, site.domain.sensor_xy, np.arange(len(site.sensors)))
    return {name: len(rows) for name, rows in inside.items()}


def _sensor_notes(site: Site) -> Iterator[str]:
    sensors, given = site.sensors, site.settings.sensors
    spans, kinds = sensors.spans, Counter(sensors.kind)
    levels = spans.all_thresholds
    reach = f", with thresholds from {levels.min():g} to {levels.max():g}" if len(levels) else ""
    yield f"{counted(len(sensors), 'sensor')} in {','.join(sensors.axes)}{reach}"
    if set(kinds) != {given.kind}:
        yield "by kind: " + ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())
    if dates := [time for time in (*spans.start, *spans.until) if np.isfinite(time)]:
        yield f"{counted(len(spans), 'row')}, with dates from {iso(min(dates))} to {iso(max(dates))}"
    has_thresholds = np.isfinite(sensors.thresholds[:, 0])
    overridden = {
        "noise": np.array(sensors.noise) != given.noise,
        "noise_sd": sensors.noise_sd != site.scales.noise_sd,
        "reports": sensors.on_change != (given.reports == "change"),
        "expires": sensors.expires != (given.expires or np.inf),
        "inverted": has_thresholds & (sensors.inverted != given.inverted),
        "hysteresis": has_thresholds & (sensors.hysteresis != given.hysteresis),
    }
    for key, differs in overridden.items():
        if differs.any():
            yield f"the table sets another {key} for {counted(int(differs.sum()), 'sensor')}"
