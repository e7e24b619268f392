"""What each sensor's neighbours say of it, from one step's readings alone.

A filter with a memory cannot judge a sensor, since that sensor's own past has bent the field towards it.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.filters.coupled.likelihood import EXTRA_VARIANCE, NOISE_SD
from isobit.estimator.filters.coupled.model import Gaussian
from isobit.estimator.filters.coupled.step1 import (
    CAVITY_LIKELIHOOD,
    CAVITY_MEAN,
    CAVITY_VARIANCE,
    fit_sensors,
)

_GROUP = 64
"""A network of over twice as many sensors is judged in neighbourhoods of about this many."""


def leave_one_out(
    prior: Callable[[Ints], Gaussian], table: Floats, places: Floats
) -> tuple[Floats, Floats, Floats]:
    """The mean and variance of each noisy value given the other readings, and its reading's likelihood.

    `prior` gives the joint distribution of the values at some rows of the table.
    """
    groups = [np.arange(len(table))]
    if len(table) > 2 * _GROUP:
        groups = np.array_split(KDTree(places).indices, len(table) // _GROUP)
    fit = np.empty((6, len(table)))
    for rows in groups:
        fit[:, rows] = fit_sensors(*prior(rows), table[rows], 2, False)
    variance = fit[CAVITY_VARIANCE] + table[:, EXTRA_VARIANCE] + table[:, NOISE_SD] ** 2
    return fit[CAVITY_MEAN], variance, fit[CAVITY_LIKELIHOOD]
