"""The estimate of each step from the whole log.

1. The live filter runs, to learn the model and to find out which readings to trust.
2. The filter runs again with what was learned, and leaves a checkpoint before each block of steps.
3. From the last block to the first, each is filtered from its checkpoint and smoothed backwards.

What passes between them waits on disk, so the memory needed is that of two blocks.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from isobit.estimator.arrays import Floats, State
from isobit.estimator.errors import InputError
from isobit.estimator.filters.coupled.filter import Coupled
from isobit.estimator.filters.coupled.observations import Observations
from isobit.estimator.filters.coupled.stage import Stages
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.replay import replay
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.estimator.tracking.spool import Spool
from isobit.estimator.warp import Latent

Progress = Callable[[int, int], None]

_BLOCK_BYTES, _LONGEST_BLOCK = 16 << 20, 256
_NO_FIELD = np.zeros(0)
_DROPPED: dict[str, Any] = dict.fromkeys(
    ("sd", "latent", "outlook", "model", "source_probability", "source_rate")
)


class _Step(NamedTuple):
    snapshot: Snapshot
    """The live one, less its fields."""
    readings: Observations
    inputs: State
    events: Floats
    baseline: Floats


class _Block(NamedTuple):
    before: State
    """The belief that its first step starts from."""
    steps: list[_Step]


def hindsight(
    site: Site, readings: Readings, last: int | None = None, progress: Progress = lambda done, total: None
) -> Iterator[Snapshot]:
    """The snapshots that `replay` gives, each with the field that all of the readings imply.

    Args:
        site: it must use the default method.
        readings: each counts at its own time, however late it arrived.
        last: the last step wanted. Later readings count all the same.
        progress: is told how much is done, and of how much.

    Raises:
        InputError: for another method.
    """
    if site.settings.estimator.method != "coupled":
        raise InputError('an estimate in hindsight needs method = "coupled"')
    return _Passes(site, readings, progress).run(last)


class _Passes:
    def __init__(self, site: Site, readings: Readings, progress: Progress) -> None:
        self._site, self._readings, self._progress = site, readings, progress
        self._stages = site.shared(Stages)
        self._model = self._stages.model
        self._steps = np.unique(site.steps.containing(readings.time))

    def run(self, last: int | None) -> Iterator[Snapshot]:
        if not len(self._steps):
            return
        with Spool[_Step]() as backwards, Spool[_Step]() as forwards, Spool[_Block]() as blocks:
            final, learned = self._live(backwards, last)
            for step in backwards.drain():
                forwards.push(step)
            self._again(self._model.in_hindsight(final), forwards.drain(), blocks)
            with Spool[tuple[Snapshot, Latent]]() as results:
                for step, belief in self._smoothed(blocks):
                    self._tell(2, step)
                    if last is None or step.snapshot.step <= last:
                        results.push((step.snapshot, self._stages.field(belief, step.events, step.baseline)))
                for snapshot, latent in results.drain():
                    mean, sd = latent.warp.moments(latent.mean, latent.sd)
                    yield replace(snapshot, mean=mean, sd=sd, latent=latent.unless_normal(), model=learned)

    def _live(self, spool: Spool[_Step], last: int | None) -> tuple[Any, dict[str, Any] | None]:
        """Returns the last belief, and what it had learned."""
        method, beyond = Coupled(self._site), None if last is None or last < self._steps[-1] else last
        for snapshot in replay(self._site, self._readings, last=beyond, method=method):
            stage, inputs = method.newest
            assert stage.used is not None and snapshot.outlook is not None
            baseline = snapshot.outlook["baseline"] if self._site.settings.has_physics else _NO_FIELD
            bare = replace(snapshot, mean=_NO_FIELD, **_DROPPED)
            spool.push(step := _Step(bare, stage.used, inputs, stage.events, baseline))
            self._tell(0, step)
        return stage.belief, snapshot.model

    def _again(self, belief: Any, steps: Iterator[_Step], blocks: Spool[_Block]) -> None:
        size = sum(array.nbytes for array in self._model.save(belief, whole=True).values())
        while block := list(islice(steps, int(np.clip(_BLOCK_BYTES // size, 8, _LONGEST_BLOCK)))):
            blocks.push(_Block(self._model.save(belief, whole=True), block))
            belief = self._filtered(belief, block)[-1]
            self._tell(1, block[-1])

    def _filtered(self, belief: Any, steps: list[_Step]) -> list[Any]:
        return [belief := self._model.refiltered(belief, step.readings, step.inputs) for step in steps]

    def _smoothed(self, blocks: Spool[_Block]) -> Iterator[tuple[_Step, Any]]:
        """Newest first. While one block is smoothed, another thread filters the one before it."""

        def next_block() -> list[tuple[_Step, Any]]:
            if not len(blocks):
                return []
            before, steps = blocks.pop()
            return list(zip(steps, self._filtered(self._model.load(before), steps), strict=True))

        later: tuple[_Step, Any] | None = None
        with ThreadPoolExecutor(1, "hindsight") as thread:
            coming = thread.submit(next_block)
            while block := coming.result():
                coming = thread.submit(next_block)
                for step, belief in reversed(block):
                    later = step, self._model.smoothed(belief, later[1], later[0].inputs) if later else belief
                    yield later

    def _tell(self, number: int, step: _Step) -> None:
        count, done = len(self._steps), int(self._steps.searchsorted(step.snapshot.step))
        self._progress(number * count + (count - done if number == 2 else done), 3 * count)
