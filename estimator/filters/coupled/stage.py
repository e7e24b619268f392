"""One step of the filter, as a pure function from all that was known to all that is known now."""

from typing import Any, NamedTuple

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Floats, State, nest, unnest
from isobit.estimator.filters.coupled.faults import Watch, judged
from isobit.estimator.filters.coupled.likelihood import NOISE_SD
from isobit.estimator.filters.coupled.local_events import NO_EVENTS, SENSOR, STEP, LocalEvents, witnessed
from isobit.estimator.filters.coupled.model import Model
from isobit.estimator.filters.coupled.observations import GOLDEN, Observations
from isobit.estimator.filters.coupled.outliers import PEERS, wild_values
from isobit.estimator.filters.coupled.physical.model import PhysicalModel
from isobit.estimator.filters.coupled.physical.self_scaled import SelfScaledModel
from isobit.estimator.filters.coupled.statistical.model import StatisticalModel
from isobit.estimator.site.screening import is_error_code
from isobit.estimator.site.site import Site
from isobit.estimator.warp import Latent


class Stage(NamedTuple):
    belief: Any
    watch: Watch
    events: Floats
    used: Observations | None = None
    """The step's readings that the field took in."""


def _model(site: Site) -> Model[Any]:
    if not site.settings.has_physics:
        return StatisticalModel(site)
    has_thresholds = len((site.first_network or site.sensors).all_thresholds)
    return PhysicalModel(site) if has_thresholds else SelfScaledModel(site)


def _offsets(still: Floats) -> Floats:
    """In noise sds. Noise cannot hold every reading still for long, but a small lasting offset can."""
    return tuning.OFFSET_SDS * np.minimum(still / tuning.OFFSET_STEPS, 1)


class Stages:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.model = _model(site)
        self.first = Stage(self.model.prior(), Watch.of(len(site.sensors)), NO_EVENTS)
        self._local = LocalEvents(site)

    def next(self, stage: Stage, readings: Observations, inputs: State) -> Stage:
        model, (_, watch, events, _) = self.model, stage
        belief = model.predict(stage.belief, readings.step, inputs)
        if len(events):
            heard = np.zeros(len(watch.suspect), bool)
            heard[readings.sensor] = True
            is_old = events[:, STEP] < readings.step - self._site.horizon
            events = events[~(is_old | heard[events[:, SENSOR].astype(int)])]
        if len(readings.sensor):
            trusted, analogue = watch.suspect[readings.sensor] == 0, readings.is_analogue
            wild = analogue
            if analogue.any():
                wild = wild_values(readings, model.expect(belief, readings, trusted & ~analogue, inputs))
            expected = model.expect(belief, readings, trusted & ~wild, inputs)
            watch = judged(watch, readings, expected, wild, self._site.settings.estimator.detect_faults)
            trusted = watch.suspect[readings.sensor] == 0
            if (found := watch.suspect > stage.watch.suspect).any():
                belief = model.forget(belief, found)
            witness = trusted & (watch.disagrees[readings.sensor] > 0) & ~analogue
            if wild.any():
                # A wild value that lasts, and moves as a real one does, is believed.
                lasting = watch.wild_steps[readings.sensor] >= tuning.WILD_STEPS
                real = wild & trusted & lasting & (readings.low != stage.watch.reading[readings.sensor])
                real &= ~is_error_code(readings.low)
                is_alone = np.count_nonzero(analogue) < PEERS
                witness |= real & (not is_alone)
                trusted &= ~wild | (real & is_alone)
            if witness.any() and np.isfinite(expected.spread):
                # Where the site states a noise, one reading may be no more than that.
                is_stated = readings.table[:, NOISE_SD] != self._site.unstated_noise_sd
                is_blip = is_stated & ~analogue & (watch.disagrees[readings.sensor] == 1)
                events = np.vstack([events, witnessed(readings, expected, witness & ~is_blip)])
                if self._site.settings.has_physics:
                    readings = readings.trusting(~witness)
            if self._site.settings.has_physics:
                readings = readings.loosened(_offsets(watch.still[readings.sensor]))
            readings = readings.only(trusted)
        return Stage(model.update(belief, readings, inputs), watch, events, readings)

    def field(self, belief: Any, events: Floats, baseline: Floats, ahead: int = 0) -> Latent:
        """In a forecast so many steps `ahead`, local events may have ended."""
        lasting = float(np.exp(-ahead / tuning.EVENT_STEPS))
        return self._local.overlaid(self.model.field(belief, baseline), events, lasting)

    def even_bets(self, stage: Stage, field: Latent) -> Floats:
        """By sensor, the threshold at which its next bit could go either way.

        A run of equal bits means that the value is moving faster than the model expects, so it leads them.
        Steered thresholds are also staggered, or all bits would turn together and not tell by how much.
        """
        levels, watch = self.model.at_sensors(stage.belief, field), stage.watch
        if stage.used and watch.steered_run.any():
            spread = self._site.scales.spread if self._site.settings.has_physics else 1.0
            lead = np.clip(watch.steered_run - 2, 0, tuning.LONGEST_RUN) * (watch.suspect == 0)
            levels = levels + np.copysign(tuning.STEERING_LEAD * spread * lead, watch.reading)
            steered, (least, most) = watch.steered_run > 0, tuning.STAGGER
            alike = np.sign(watch.reading[steered]).mean() ** 2 * (1 - 1 / steered.sum())
            width = least + (most - least) * alike
            turn = (np.arange(len(levels)) * GOLDEN + stage.used.step % 1000 * 2**0.5) % 1 * 2 - 1
            levels += width * turn * (self._site.sensor_weights @ field.sd) * steered
        return field.warp.value(levels)

    def save(self, stage: Stage) -> State:
        belief = nest("belief", self.model.save(stage.belief, whole=True))
        return belief | nest("watch", stage.watch._asdict()) | {"events": stage.events}

    def load(self, state: State) -> Stage:
        watch = Watch.of(len(self._site.sensors), unnest("watch", state))
        return Stage(self.model.load(unnest("belief", state)), watch, state["events"])
