"""Both structures for one set of learned scales, and the map that their beliefs give together."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from isobit.estimator.arrays import Floats, Ints, State
from isobit.estimator.filters.core import moment_match, project
from isobit.estimator.filters.coupled.model import Gaussian
from isobit.estimator.filters.coupled.observations import Observations
from isobit.estimator.filters.coupled.statistical.learning import Estimate, Learned, skew, unlearned, values
from isobit.estimator.filters.coupled.statistical.priors import Priors, Span
from isobit.estimator.filters.coupled.statistical.space import Kernel, Places, Space
from isobit.estimator.filters.coupled.statistical.structure import (
    COMMON,
    CYCLES,
    Structure,
    kriging,
    variance,
)


class Fitted:
    def __init__(self, space: Space, priors: Priors, learned: Learned, span: Span, anchors: Places) -> None:
        self._space, self.learned, self.span, self.anchors = space, learned, span, anchors
        self._anchored = set((anchors.xy @ [1, 1j]).tolist())
        self.warp = priors.warp(span, skew(learned))
        self._shares, kernel = np.full(len(learned), 1 / len(learned)), Kernel(space, anchors, anchors)
        self.structures = [
            Structure(priors.scales(name, values(own), span, self.warp), kernel, priors.period)
            for name, own in learned.items()
        ]
        self.cycles = lru_cache(1)(lambda step: self.structures[0].cycles(np.array([step])))
        """(1, 4): the outputs of the cycles' states at a step."""

    @cached_property
    def motions(self) -> list[tuple[Floats, Floats]]:
        """Over one step."""
        return [structure.motion(1) for structure in self.structures]

    @cached_property
    def at_sensors(self) -> list[tuple[Floats, Floats]]:
        """For each structure, `Structure.outputs` at the table's places."""
        kernel = Kernel(self._space, self._space.sensors, self.anchors)
        return [structure.outputs(kernel) for structure in self.structures]

    def outputs(self, readings: Observations) -> tuple[list[tuple[Floats, Floats]], Ints]:
        """The same for some readings, with the row that belongs to each."""
        if (readings.places == self._space.sensors.xy[readings.sensor]).all():
            return self.at_sensors, readings.sensor
        kernel = Kernel(self._space, self._space.at(readings.places, readings.sensor), self.anchors)
        return [structure.outputs(kernel) for structure in self.structures], np.arange(len(readings.sensor))

    def has_strangers(self, readings: Observations) -> bool:
        """Whether any of these readings is from a place that is no anchor."""
        return not self._anchored.issuperset(readings.places.view(complex).ravel().tolist())

    def averaged(self, beliefs: Sequence[Gaussian], cycles: Floats) -> Gaussian:
        """The structures' average belief in: the common value, the effects, and the anchors' patterns."""
        size = len(self._sums[0])
        means, covariances = np.empty((len(beliefs), size)), np.empty((len(beliefs), size, size))
        for index, (belief, sums) in enumerate(zip(beliefs, self._sums, strict=True)):
            sums = sums.copy()
            sums[0, CYCLES] = cycles
            means[index], _, covariances[index] = project(*belief, sums)
        return moment_match(self._shares, means, covariances)

    @cached_property
    def map(self) -> tuple[NDArray[np.float32], Floats]:
        """The weights (averaged, places) that give the map, and the variance that they leave there."""
        places = self._space.map
        kernel, share = Kernel(self._space, places, self.anchors), 1 / len(self.structures)
        between = sum(share * sum(structure.between) for structure in self.structures)
        across = sum(share * sum(structure.patterns(kernel)) for structure in self.structures)
        weights, residual = kriging(np.asarray(between), np.asarray(across))
        weights = np.vstack([np.ones(len(weights)), places.covariates.T, weights.T])
        # A part of the domain that has no sensor stays at the prior.
        parts = len(self._space.modes.level_areas)
        alone = ~places.modes[:, :parts][:, self.anchors.modes[:, :parts].any(axis=0)].any(axis=1)
        scales = self.structures[0].scales
        weights[0, alone], residual[alone] = 0, variance(scales) + scales["usual_sd"] ** 2
        return np.ascontiguousarray(weights, np.float32), residual

    @cached_property
    def _sums(self) -> list[Floats]:
        """For each structure, the matrix from its state to `averaged`, but for the cycles."""
        count, covariates = self.anchors.covariates.shape
        common = np.eye(1, COMMON) + np.eye(1, COMMON, COMMON - 1)
        return [
            block_diag(common, np.eye(covariates), np.tile(np.eye(count), len(structure.between)))
            for structure in self.structures
        ]

    @cached_property
    def state(self) -> State:
        own = {"span": np.array(self.span), "anchors": self.anchors.xy, "covariates": self.anchors.covariates}
        return own | {
            f"{structure}.{name}": np.array(estimate)
            for structure, scales in self.learned.items()
            for name, estimate in scales.items()
        }

    @classmethod
    def restored(cls, space: Space, priors: Priors, state: State) -> "Fitted":
        learned = {
            structure: {name: Estimate(*state[f"{structure}.{name}"].tolist()) for name in scales}
            for structure, scales in unlearned().items()
        }
        low, high, is_known = state["span"].tolist()
        anchors = Places(state["anchors"], space.modes_at(state["anchors"]), state["covariates"])
        return cls(space, priors, learned, Span(low, high, bool(is_known)), anchors)
