"""The chance of exceeding a level, in a form that a drawing program can interpolate between nodes."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from isobit.estimator.analysis.distribution import Distribution
from isobit.estimator.arrays import Floats

_REACH, _CURVE_POINTS, _CERTAIN = 4, 129, 1e-12


class Surface(NamedTuple):
    """The chance is `curve` at margin / scale, where the curve's entries run evenly from −1 to 1."""

    margin: Floats
    scale: Floats
    curve: Floats


def exceedance_surface(nodes: Distribution, level: float) -> Surface:
    """It is exact at the nodes for any distribution, and between them too for a normal one."""
    chance = nodes.exceedance(level)
    probit = ndtri(chance.clip(_CERTAIN, 1 - _CERTAIN))
    distance = np.maximum(np.abs(nodes.mean - level), np.abs(probit) * nodes.sd)
    margin = np.where(
        np.minimum(chance, 1 - chance) > _CERTAIN, probit * nodes.sd, np.sign(probit) * distance
    )
    return Surface(margin, _REACH * nodes.sd, ndtr(np.linspace(-_REACH, _REACH, _CURVE_POINTS)))
