"""A sensor that alone disagrees may be the only witness of something local, which no smooth field can hold.

Around it, the estimate gives way to what that sensor's reading implies. Farther off, nothing changes.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import erfcx

from isobit.estimator import tuning
from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.filters.coupled.model import Expectation
from isobit.estimator.filters.coupled.observations import Observations
from isobit.estimator.physics.transport import Transport
from isobit.estimator.site.site import Site
from isobit.estimator.warp import Latent

SENSOR, X, Y, MEAN, SD, SIDE, STEP = range(7)
"""The columns of a table of events. The mean and sd are latent, and the side is 1 for high or −1 for low."""
NO_EVENTS = np.zeros((0, 7))
_Reach = tuple[Ints, Floats, Ints, Floats]


def witnessed(readings: Observations, expected: Expectation, chosen: Flags) -> Floats:
    """These readings' events: the value with a jump's variance added, given that it passes the bound."""
    low, high = (expected.warp.latent(bound[chosen]) for bound in (readings.low, readings.high))
    mean, side = expected.mean[chosen], np.where(low > expected.mean[chosen], 1.0, -1.0)
    is_jump = tuning.EVENT_CHANCE / (tuning.EVENT_CHANCE + expected.likelihood[chosen])
    sd = np.sqrt(expected.variance[chosen] + is_jump * (tuning.EVENT_SD * expected.spread) ** 2)
    near = np.where(side > 0, low - mean, mean - high) / sd
    shift = np.sqrt(2 / np.pi) / erfcx(np.clip(near, -5, 50) / np.sqrt(2))
    scatter = np.sqrt(np.maximum(1 - shift * (shift - near), 1e-4))
    width = (high - low) / sd
    # Between two bounds the value stays between them, and is as doubtful as it is far out.
    scatter = np.where(shift - near > width / 2, np.maximum(width, np.abs(near)) / 4, scatter)
    shift = np.minimum(np.maximum(shift, near), near + width / 2)
    step = np.full(len(mean), readings.step)
    return np.column_stack(
        [readings.sensor[chosen], readings.places[chosen], mean + side * shift * sd, scatter * sd, side, step]
    )


class LocalEvents:
    def __init__(self, site: Site) -> None:
        self._site, self._is_free = site, site.shared(Transport).is_free
        founders = site.first_network or site.sensors
        self._sensors = KDTree(
            np.unique(site.domain.sensor_xy[[site.sensors.rows[name] for name in founders.ids]], axis=0)
        )
        self._nodes, self._widest = (
            KDTree(site.mesh.nodes),
            np.sqrt(site.mesh.areas.sum() / max(len(founders), 16)),
        )
        self._reach: dict[tuple[float, float], _Reach] = {}

    def overlaid(self, field: Latent, events: Floats, lasting: float) -> Latent:
        if not len(events):
            return field
        mean, sd = field.mean.copy(), field.sd.copy()
        for _, x, y, local_mean, local_sd, side, _ in events.tolist():
            nodes, share, corners, weights = self._around(x, y)
            # Where the field has followed the sensor by itself, or a boundary fixes it, nothing is added.
            lacking = local_mean - weights @ mean[corners]
            if side * lacking > 0 and weights @ self._is_free[corners] > 0.5:
                share = lasting * share
                mean[nodes] += share * lacking
                sd[nodes] = np.sqrt(
                    (1 - share) * (sd[nodes] ** 2 + share * lacking**2 / 2) + share * local_sd**2
                )
        return field._replace(mean=mean, sd=sd)

    def _around(self, x: float, y: float) -> _Reach:
        """The nodes that an event here reaches, its share at each, and its triangle's nodes and weights."""
        if (x, y) not in self._reach:
            mesh = self._site.mesh
            located = mesh.locate([x, y], np.inf)[0]
            gaps = np.asarray(self._sensors.query([x, y], 2)[0])
            reach = tuning.EVENT_REACH * min(gaps[int(gaps[0] < 1e-9)], self._widest)
            nodes = np.union1d(self._nodes.query_ball_point([x, y], reach), located.indices).astype(int)
            nodes = nodes[(mesh.parts[nodes] == mesh.parts[located.indices[0]]) & self._is_free[nodes]]
            share = (
                np.cos(np.pi / 2 * np.minimum(np.hypot(*(mesh.nodes[nodes] - [x, y]).T) / reach, 1) ** 2) ** 2
            )
            share[np.isin(nodes, located.indices)] = 1
            if len(self._reach) > 4096:
                self._reach.clear()
            self._reach[x, y] = nodes, share, located.indices, located.data
        return self._reach[x, y]
