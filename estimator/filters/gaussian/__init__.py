"""A linear Gaussian system over a window, and three ways to condition it on weighted readings.

`StateSpace` is the core's smoother. The other two are for the cases that benchmarks/solvers.py measures.
"""

from isobit.estimator.filters.gaussian.chain import Chain
from isobit.estimator.filters.gaussian.matrix_free import MatrixFree
from isobit.estimator.filters.gaussian.measurement_space import MeasurementSpace
from isobit.estimator.filters.gaussian.solver import Solver
from isobit.estimator.filters.gaussian.state_space import StateSpace

_MOST_READINGS = 4000
_MOST_STATES = 600
_MOST_ENTRIES = 2e7


def best_solver(chain: Chain, *, reused: bool) -> Solver:
    """Work in whichever space is smaller. Measurement space has a set-up that pays only if it is `reused`."""
    readings, states = chain.length * chain.sensors, chain.states
    measurement_work = readings**3 / 3 + (0 if reused else 2 * chain.length * readings * states**2)
    state_work = chain.length * (6 * states**3 + chain.sensors * states**2 + 2e6)
    fits = readings <= _MOST_READINGS and readings * states <= _MOST_ENTRIES
    if states > _MOST_STATES:
        return MeasurementSpace(chain) if fits and reused else MatrixFree(chain)
    return MeasurementSpace(chain) if fits and measurement_work < 4 * state_work else StateSpace(chain)
