"""The readings that are kept to learn from: the latest in full, and older ones ever more thinly."""

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Floats
from isobit.estimator.filters.coupled.likelihood import EXTRA_VARIANCE, NOISE_SD
from isobit.estimator.filters.coupled.model import Gaussian
from isobit.estimator.filters.coupled.observations import Observations, on_latent_scale, stacked
from isobit.estimator.filters.coupled.statistical.space import Kernel, Space
from isobit.estimator.filters.coupled.statistical.structure import Structure
from isobit.estimator.warp import Warp

Record = tuple[Observations, ...]


def extended(record: Record, readings: Observations) -> Record:
    record = (*record, readings)
    if len(record) % 16 or (
        len(record) < tuning.RECORD_STEPS
        and sum(len(each.sensor) for each in record) < tuning.RECORD_READINGS
    ):
        return record
    return record[: len(record) // 2 : 2] + record[len(record) // 2 :]


def with_noise(latent: Floats, structure: Structure, residual: Floats) -> Floats:
    """With the structure's own noise where the site gives none, and the variance its anchors leave."""
    table = latent.copy()
    np.copyto(table[:, NOISE_SD], structure.scales["noise_sd"], where=np.isnan(table[:, NOISE_SD]))
    table[:, EXTRA_VARIANCE] += residual
    return table


class Replay:
    """Some steps' readings, laid out to be filtered many times."""

    def __init__(self, space: Space, record: Record, most_anchors: int, with_founders: bool = False) -> None:
        rows = stacked(record)
        self.table, self._steps, self._ends = rows["table"], rows["step"], rows["count"].cumsum()
        sensor = np.concatenate([rows["sensor"], space.founders[: len(space.founders) * with_founders]])
        xy = np.concatenate([rows["places"], space.sensors.xy[sensor[len(self.table) :]]])
        places, self._anchors, place = space.distinct(xy, sensor, most_anchors)
        self._place = place[: len(self.table)]
        self.kernel = Kernel(space, places, places.take(slice(self._anchors)))
        self._warped: dict[Warp, Floats] = {}

    def filter(
        self,
        structure: Structure,
        warp: Warp,
        first: Floats,
        sweeps: int = 1,
        by_mode: bool = False,
        may_jump: bool = False,
        alone: bool = False,
    ) -> tuple[Gaussian, Floats]:
        """The last belief, and each reading's likelihood. With `alone`, no step knows of another."""
        if warp not in self._warped:
            self._warped = {warp: on_latent_scale(self.table, warp)}
        outputs, residual = structure.outputs(self.kernel, self._anchors)
        gaps = (
            np.full(len(self._steps), np.inf) if alone else np.diff(self._steps, prepend=self._steps[0]) * 1.0
        )
        steps = gaps, structure.cycles(self._steps), self._ends, self._place
        table = with_noise(self._warped[warp], structure, residual[self._place])
        return structure.filter(
            (np.zeros(len(first)), first), outputs, steps, table, sweeps, by_mode, may_jump
        )
