"""Analogue values too wild to be the field's, such as the -9999 or the 85 of a failed probe."""

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Flags
from isobit.estimator.filters.coupled.model import Expectation
from isobit.estimator.filters.coupled.observations import Observations
from isobit.estimator.site.screening import is_error_code

PEERS = 3
"""With fewer analogue values than this, none can be checked against the others."""
_FIRST_SHARE = 0.1
"""While there is no scale, a value within this share of many others' median is never wild."""
_DRY_SHARE, _BURST_GATES = 0.25, 1000


def wild_values(readings: Observations, expected: Expectation) -> Flags:
    """`expected` must rest on no analogue value. Values that stray together are the field's, and not wild."""
    (rows,) = readings.is_analogue.nonzero()
    values, wild = readings.low[rows], np.zeros(len(readings.sensor), bool)
    apart, is_code = expected.warp.latent(values) - expected.mean[rows], is_error_code(values)
    peers, gate = apart[~is_code], tuning.WILD_SPREADS * expected.spread
    if np.isnan(gate):
        # The first values must give the scale themselves.
        typical = float(np.median(values[~is_code])) if len(peers) else 0.0
        share = _FIRST_SHARE if len(peers) >= 2 * PEERS else 1
        apart, gate = values - typical, max(share * abs(typical), 1e-9)
        peers = apart[~is_code]
    if len(peers) >= PEERS:
        centre = np.median(peers)
        apart = apart - centre
        gate = max(gate, tuning.WILD_DEVIATIONS * float(np.median(np.abs(peers - centre))))
    else:
        gate *= 2
    wild[rows] = np.abs(apart) > gate
    if expected.warp.bounded and np.mean(values == expected.warp.origin) >= _DRY_SHARE:
        # A quantity that rests at its minimum comes in bursts, as a shower does, and no size is out of place.
        is_absurd = apart > _BURST_GATES * gate if np.isfinite(expected.spread) else False
        wild[rows] &= is_code | (values < expected.warp.origin) | is_absurd
    return wild
