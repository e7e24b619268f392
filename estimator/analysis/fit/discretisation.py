"""How far the mesh and the step length put the baseline from the equation's true solution.

Near a source or a sudden boundary that error dwarfs a sensor's noise. Were it ignored, the smooth modes
would swing wildly to explain it.
"""

import numpy as np
from scipy.sparse import diags_array

from isobit.estimator.arrays import Floats
from isobit.estimator.filters.filter import Window
from isobit.estimator.physics.transport import Transport
from isobit.estimator.site.site import Site

_OF_CHANGE = 0.1
"""The error in time, as a share of one step's change. That in space is how far a node stands out."""


class DiscretisationError:
    def __init__(self, site: Site) -> None:
        transport = site.shared(Transport)
        stiffness = transport.elements.stiffness
        self._bumps = site.sensor_weights @ diags_array(transport.is_free / stiffness.diagonal()) @ stiffness

    def variance(self, window: Window) -> Floats:
        """At each sensor, for the window's newest step."""
        change = window.baseline[window.newest] - window.baseline[max(window.newest - 1, 0)]
        return np.asarray((self._bumps @ window.field) ** 2 + (_OF_CHANGE * change) ** 2)
