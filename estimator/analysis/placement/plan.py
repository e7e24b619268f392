"""New sensors, chosen greedily."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count, islice, zip_longest

import numpy as np
from scipy.spatial import KDTree

from isobit.estimator.analysis.placement.scenarios import draw_scenarios
from isobit.estimator.analysis.placement.variance_reduction import Network, variance_reduction
from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.geometry.places import even_places
from isobit.estimator.kinds import KINDS
from isobit.estimator.site.site import Site
from isobit.estimator.tables import SensorTable

_LEVELS = (np.arange(24) + 0.5) / 24
"""The thresholds tried at a place are these quantiles of the values that it may see."""
_MOST_ROUNDS = 12
_LEAST_PLACES = 200
_MOST_OWN_CELLS = 300


def propose(
    site: Site, wanted: int, progress: Callable[[int, int], None] = lambda done, total: None
) -> SensorTable:
    """Sensors of the kind that `[sensors]` describes, the most useful first."""
    places = even_places(site.mesh, max(_LEAST_PLACES, 3 * wanted))
    spans = _last_network(site.sensors)
    present, xy = site.sensors.spans.take(spans), site.span_xy[spans]
    points = site.mesh.locate(np.vstack([places, xy]), np.inf)[0]
    scenarios = draw_scenarios(site, points, modes=int(np.clip(len(present) + wanted, 24, 48)))
    kind = KINDS[site.settings.sensors.kind]
    shared = _commonest_levels(present) if kind.column == "thresholds" else ()
    if kind.is_bit:
        levels = np.quantile(scenarios.values[..., : len(places)], _LEVELS, axis=(0, 1))[..., None]
    else:
        levels = np.tile(shared or np.inf, (1, len(places), 1))
    detail = site.scales.detail_sd**2
    noise = site.scales.noise_sd**2 + detail

    own = np.arange(len(places), points.shape[0])
    cells = own if len(own) <= _MOST_OWN_CELLS else np.asarray(KDTree(places).query(xy)[1])
    chosen: list[int] = []
    thresholds: list[Floats] = []
    while len(chosen) < wanted:
        new = np.array(chosen, int)
        network = Network(
            np.append(own, new),
            np.append(cells, new),
            _stacked([*present.thresholds, *thresholds]),
            np.append(
                np.nan_to_num(present.noise_sd, nan=site.scales.noise_sd) ** 2 + detail,
                np.full(len(new), noise),
            ),
        )
        gains = variance_reduction(scenarios, network, levels, noise)
        free = ~np.isin(np.arange(len(places)), new)
        batch = _best_apart(places, gains.max(axis=0), free, -(-wanted // _MOST_ROUNDS), site)
        for place in batch[: wanted - len(chosen)]:
            chosen.append(place)
            thresholds.append(levels[gains[:, place].argmax(), place])
        progress(len(chosen), wanted)

    projection = site.domain.projection
    ids, coordinates = _unused_ids(site.sensors.ids, wanted), projection.to_coordinates(places[chosen])
    threshold = np.ravel(thresholds) if kind.is_bit else np.nan
    table = SensorTable.of(ids, coordinates, threshold, site.settings.sensors, projection.geographic)
    return replace(table, kind=(site.settings.sensors.kind,) * wanted, levels=(shared,) * wanted)


def _last_network(sensors: SensorTable) -> Ints:
    """The rows of `sensors.spans` in force after the last dated change that leaves any."""
    spans = sensors.spans
    time = np.nextafter(spans.until[spans.start < spans.until].max(), -np.inf)
    return np.flatnonzero((spans.start <= time) & (time < spans.until))


def _commonest_levels(sensors: SensorTable) -> tuple[float, ...]:
    for levels, _ in Counter(filter(None, sensors.levels)).most_common(1):
        return levels
    raise InputError('[sensors] kind is "levels", but no sensor has thresholds for new ones to copy')


def _stacked(thresholds: list[Floats]) -> Floats:
    return np.array(list(zip_longest(*thresholds, fillvalue=np.inf))).T


def _best_apart(places: Floats, gains: Floats, free: Flags, most: int, site: Site) -> list[int]:
    """Sensors chosen in one round do not know of each other, so they keep their distance."""
    gap = 0.5 * np.sqrt(site.mesh.areas.sum() / most)
    batch: list[int] = []
    while len(batch) < most and free.any():
        batch.append(int(np.where(free, gains, -1).argmax()))
        free = free & (np.hypot(*(places - places[batch[-1]]).T) > gap)
    return batch


def _unused_ids(taken: Sequence[str], wanted: int) -> list[str]:
    # A log's ids are matched whatever their letter case.
    folded = {name.casefold() for name in taken}
    return list(islice((name for number in count(1) if (name := f"new{number}") not in folded), wanted))
