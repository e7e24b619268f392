"""The chance that the field is above a level."""

import numpy as np
from scipy.special import ndtr

from isobit.estimator.arrays import Floats


def exceedance(mean: Floats, sd: Floats, level: float) -> Floats:
    certain = np.where(mean > level, np.inf, -np.inf)
    return np.asarray(ndtr(np.divide(mean - level, sd, out=certain, where=sd > 0)))
