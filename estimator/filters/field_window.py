"""The prior of `standard` and of step 2 of `fast`: the free nodes over a window, with fixed weights."""

from functools import lru_cache

import numpy as np

from isobit.estimator.arrays import Floats, State, named
from isobit.estimator.filters.filter import Window
from isobit.estimator.filters.gaussian import best_solver
from isobit.estimator.filters.gaussian.algebra import Diagonal, Operator
from isobit.estimator.filters.gaussian.chain import Chain
from isobit.estimator.filters.gaussian.solver import Solver
from isobit.estimator.filters.weights import Weights
from isobit.estimator.physics.transport import Transport
from isobit.estimator.site.site import Site

_DENSE_NODES = 300
_ENDS = ("oldest", "next_start", "newest")
"""The states that outlive a window: its first, its second and its last."""


class FieldWindow:
    def __init__(self, site: Site, weights: Weights) -> None:
        self._site, self._transport, self._weights = site, site.shared(Transport), weights
        self._free = self._transport.free
        outputs = site.sensor_weights[:, self._free]
        self._outputs: Operator = outputs.toarray() if len(self._free) <= _DENSE_NODES else outputs
        self._solver = lru_cache(maxsize=2)(self._build)
        self._transition = lru_cache(maxsize=site.horizon + 2)(self._transition_to)
        self._ends = np.zeros((3, len(self._free)))

    def open(self, window: Window) -> tuple[Solver, Floats]:
        """The window's solver, and its prior mean at the sensors."""
        self._start = np.zeros(len(self._free))
        if window.slid:
            # Remark 1: x̄ is the previous window's estimate of this step. With N = 0 that is a prediction.
            self._start = self._ends[1] if self._site.horizon else self._into(window.start) @ self._ends[0]
        self._open = self._solver(window.slid, 0 if self._transport.is_steady else window.start)
        return self._open, window.baseline + self._open.expected(self._start)

    def close(self, window: Window, dual: Floats) -> Floats:
        """The newest deviation by node, from the dual at the optimum."""
        self._ends = self._open.ends(self._start, dual, window.newest)
        return self._by_node(self._ends[2])

    def oldest(self) -> Floats:
        return self._by_node(self._ends[0])

    def skip(self, start: int, steps: int) -> None:
        time = self._site.steps.time(start + steps)
        still = self._transport.start(0.0, self._site.steps.time(start))
        moved, unmoved = (self._transport.coast(still + field, time, steps) for field in (self.oldest(), 0))
        oldest = (moved - unmoved)[self._free]
        self._ends = np.array([oldest, self._into(start + steps + 1) @ oldest, oldest])

    def state(self) -> State:
        return named(_ENDS, self._ends)

    def restore(self, state: State) -> None:
        self._ends = np.array([state[name] for name in _ENDS])

    def _build(self, slid: bool, start: int) -> Solver:
        length = self._site.horizon + 1
        chain = Chain(
            arrival=Diagonal(1 / (self._weights.arrival if slid else self._weights.prior)),
            process=Diagonal(1 / self._weights.process),
            transitions=[self._into(start + row) for row in range(1, length)],
            outputs=[self._outputs] * length,
            states=len(self._free),
            sensors=len(self._site.sensors),
        )
        return best_solver(chain, reused=self._transport.is_steady)

    def _into(self, step: int) -> Operator:
        return self._transition(0 if self._transport.is_steady else step)

    def _transition_to(self, step: int) -> Operator:
        propagator = self._transport.propagator(self._site.steps.time(step))
        return propagator @ np.eye(len(self._free)) if len(self._free) <= _DENSE_NODES else propagator

    def _by_node(self, free: Floats) -> Floats:
        field = np.zeros(len(self._transport.is_free))
        field[self._free] = free
        return field
