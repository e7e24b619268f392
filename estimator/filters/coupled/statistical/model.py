"""Two structures filter the same readings side by side, and the map is their average."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Flags, Floats, Ints, State, nest, unnest
from isobit.estimator.filters.core import predict, project, smooth
from isobit.estimator.filters.coupled.likelihood import HIGH, NOISE_SD, TRUSTED
from isobit.estimator.filters.coupled.model import (
    Z_90,
    Expectation,
    Findings,
    Gaussian,
    Normals,
    interval,
    ripples,
    root,
)
from isobit.estimator.filters.coupled.neighbours import leave_one_out
from isobit.estimator.filters.coupled.observations import Observations, on_latent_scale, stacked, unstacked
from isobit.estimator.filters.coupled.outliers import PEERS
from isobit.estimator.filters.coupled.statistical.fitted import Fitted
from isobit.estimator.filters.coupled.statistical.learning import Learned, is_due, learn, unlearned
from isobit.estimator.filters.coupled.statistical.priors import Priors
from isobit.estimator.filters.coupled.statistical.record import Record, Replay, extended, with_noise
from isobit.estimator.filters.coupled.statistical.space import Space
from isobit.estimator.filters.coupled.statistical.structure import COMMON, CYCLES
from isobit.estimator.filters.coupled.statistical.summary import summary
from isobit.estimator.filters.filter import Window
from isobit.estimator.site.site import Site
from isobit.estimator.warp import Latent

_NO_GAP = np.zeros(1)
_WAVES = 24


@dataclass(frozen=True, eq=False)
class Belief:
    fitted: Fitted
    states: tuple[Gaussian, ...]
    """One for each structure."""
    step: int | None = None
    """None for the prior, which describes whichever step comes first."""
    record: Record = ()
    heard: int = 0
    """How many steps have had readings."""

    @cached_property
    def cycles(self) -> Floats:
        return self.fitted.cycles(self.step or 0)

    @cached_property
    def averaged(self) -> Gaussian:
        return self.fitted.averaged(self.states, self.cycles[0])


class _Prepared(NamedTuple):
    stated: Observations
    """With NaN for each noise sd that the site does not state."""
    tables: list[Floats]
    """For each structure, like `outputs`."""
    outputs: list[Floats]
    row: Ints
    """Each reading's row of the outputs."""


class StatisticalModel:
    def __init__(self, site: Site) -> None:
        self._site, self._space, self._priors = site, Space(site), Priors(site)
        self._by_mode = site.settings.estimator.local_fit == "map"
        founders = self._space.founders
        self._learned_noise = float(np.mean(site.sensors.noise_sd[founders] == site.unstated_noise_sd))
        self._summaries: WeakKeyDictionary[Fitted, dict[str, object]] = WeakKeyDictionary()
        self._loaded: Fitted | None = None
        self._prepared: tuple[Fitted, Observations, _Prepared] | None = None

    def prior(self) -> Belief:
        space, founders = self._space, self._space.founders
        places, count, _ = space.distinct(space.sensors.xy[founders], founders, space.most_anchors)
        fitted = Fitted(space, self._priors, unlearned(), self._priors.span(()), places.take(slice(count)))
        return self._start(fitted)

    def inputs(self, window: Window) -> State:
        return {}

    def predict(self, belief: Belief, step: int, inputs: State) -> Belief:
        if belief.step is None:
            return replace(belief, step=step)
        fitted, gap = belief.fitted, step - belief.step
        motions = fitted.motions if gap == 1 else [each.motion(gap) for each in fitted.structures]
        states = tuple(predict(*state, *motion) for state, motion in zip(belief.states, motions, strict=True))
        return Belief(fitted, states, step, belief.record, belief.heard)

    def expect(self, belief: Belief, readings: Observations, trusted: Flags, inputs: State) -> Expectation:
        fitted = belief.fitted
        structure, (_, tables, outputs, row) = fitted.structures[0], self._prepare(fitted, readings)
        table, seen = tables[0].copy(), outputs[0][row]
        table[:, TRUSTED], seen[:, CYCLES] = trusted, belief.cycles
        mean, covariance = np.zeros(len(structure.rates)), structure.stationary.copy()
        # The neighbours say where the level is, however far it has jumped.
        covariance[0, 0] += 1 + 1e3 * (np.count_nonzero(readings.is_analogue & trusted) >= PEERS)
        if structure.shared > COMMON:
            effects, (known, doubt) = slice(COMMON, structure.shared), belief.states[0]
            mean[effects] = known[effects]
            covariance[effects, effects] = doubt[effects, effects]
        others = leave_one_out(
            lambda rows: project(mean, covariance, seen[rows])[::2], table, readings.places
        )
        has_scale = fitted.span.is_known or len(self._priors.thresholds)
        return Expectation(*others, fitted.warp, 1.0 if has_scale else np.nan)

    def update(self, belief: Belief, readings: Observations, inputs: State) -> Belief:
        if not len(readings.sensor):
            return belief
        if (turns := -(-len(readings.sensor) // tuning.MOST_READINGS)) > 1:
            readings = readings.only((readings.sensor + readings.step) % turns == 0)
        record, heard = (
            extended(belief.record, self._prepare(belief.fitted, readings).stated),
            belief.heard + 1,
        )
        learned = belief.fitted.learned
        if is_due(heard):
            learned = learn(self._space, self._priors, self._priors.span(record), record, learned)
        elif not self._is_outgrown(belief.fitted, readings, heard):
            return Belief(belief.fitted, self._assimilated(belief, readings), belief.step, record, heard)
        return self._replayed(learned, record, heard)

    def forget(self, belief: Belief, sensors: Flags) -> Belief:
        record = tuple(each.only(~sensors[each.sensor]) for each in belief.record)
        if belief.step is None or not any(len(each.sensor) for each in record):
            return belief
        return self.predict(self._replayed(belief.fitted.learned, record, belief.heard), belief.step, {})

    def forecast(self, belief: Belief, step: int, baseline: Floats) -> tuple[Belief, Floats]:
        return self.predict(belief, step, {}), baseline

    def field(self, belief: Belief, baseline: Floats) -> Latent:
        (mean, covariance), (weights, residual), space = belief.averaged, belief.fitted.map, self._space
        effects = slice(1, 1 + len(space.covariate_unit))
        value = (mean.astype(np.float32) @ weights).astype(float)
        variance = np.abs(np.einsum("ij,ij->j", covariance.astype(np.float32) @ weights, weights)) + residual
        variance += self._white_variance(belief.fitted)
        if space.is_coarse:
            value = space.modes.spread @ (value - space.map.covariates @ mean[effects])
            value, variance = value + space.node_covariates @ mean[effects], space.modes.spread @ variance
        per_unit = np.array([mean[effects], np.sqrt(covariance.diagonal()[effects])]) / space.covariate_unit
        if per_unit.size:
            variance += self._site.covariates.sd_at_nodes**2 @ np.square(per_unit).sum(axis=0)
        return Latent(value, np.sqrt(variance), belief.fitted.warp, per_unit)

    def at_sensors(self, belief: Belief, field: Latent) -> Floats:
        values = [
            outputs @ mean + belief.cycles[0] @ mean[CYCLES]
            for (outputs, _), (mean, _) in zip(belief.fitted.at_sensors, belief.states, strict=True)
        ]
        return np.asarray(sum(values) / len(values))

    def draws(self, belief: Belief, nodes: Ints, normals: Normals) -> Floats:
        (_, covariance), (weights, residual), space = belief.averaged, belief.fitted.map, self._space
        if space.is_coarse:
            weights, residual = space.modes.spread[nodes] @ weights.T, space.modes.spread[nodes] @ residual
        else:
            weights, residual = weights.T[nodes], residual[nodes]
        numbers = normals(2 * _WAVES + len(covariance))
        detail = ripples(
            self._site.mesh.nodes[nodes] - self._site.mesh.nodes[0], space.spacing / 2, numbers[: 2 * _WAVES]
        )
        detail *= np.sqrt(residual + self._white_variance(belief.fitted))[:, None]
        return np.asarray(weights @ (root(covariance) @ numbers[2 * _WAVES :]).astype(np.float32) + detail)

    def findings(self, belief: Belief) -> Findings:
        fitted, site = belief.fitted, self._site
        if fitted not in self._summaries:
            self._summaries[fitted] = summary(site, self._priors, fitted)
        effects = {}
        for index, name in enumerate(site.covariates.names, 1):
            size = 1 / (self._priors.unit(fitted.warp) * self._space.covariate_unit[index - 1])
            mean, margin = belief.averaged[0][index], Z_90 * np.sqrt(belief.averaged[1][index, index])
            effects[name] = interval(size * mean, size * (mean - margin), size * (mean + margin))
        return Findings(self._summaries[fitted] | {"covariates": effects, "steps_heard": belief.heard})

    def save(self, belief: Belief, whole: bool) -> State:
        state = {
            "step": np.array([] if belief.step is None else [belief.step], np.int64),
            "heard": np.array(belief.heard),
        }
        for name, (mean, covariance) in zip(belief.fitted.learned, belief.states, strict=True):
            state[f"{name}.mean"], state[f"{name}.covariance"] = mean, covariance
        return state | belief.fitted.state | (nest("record", stacked(belief.record)) if whole else {})

    def load(self, state: State) -> Belief:
        fitted = self._loaded
        if fitted is None or not all(np.array_equal(state[key], each) for key, each in fitted.state.items()):
            self._loaded = fitted = Fitted.restored(self._space, self._priors, state)
        states = tuple((state[f"{name}.mean"], state[f"{name}.covariance"]) for name in fitted.learned)
        record = unstacked(unnest("record", state)) if "record.step" in state else ()
        return Belief(fitted, states, next(iter(state["step"].tolist()), None), record, int(state["heard"]))

    def seeded(self, step: int, amplitudes: Floats, covariance: Floats) -> Belief:
        """The estimate at each sensor enters the record as one uncertain measurement."""
        site, sensor = self._site, self._space.founders
        modes, table = self._space.sensors.modes[sensor], np.zeros((len(sensor), 6))
        table[:, : HIGH + 1] = (site.scales.initial + modes @ amplitudes)[:, None]
        table[:, NOISE_SD], table[:, TRUSTED] = 2 * np.sqrt(np.vecdot(modes @ covariance, modes)), 1
        readings = Observations(step, sensor, table, site.domain.sensor_xy[sensor], table[:, 0] * 0)
        # Scales from the next few steps alone would lie farther from the whole log's than the priors do.
        return self._replayed(unlearned(), (readings,), tuning.LEARNING_STEPS[1])

    def in_hindsight(self, last: Belief) -> Belief:
        """The prior, with the scales that the whole log taught."""
        record, learned = last.record, last.fitted.learned
        if last.heard < tuning.LEARNING_STEPS[0]:
            return self._start(last.fitted)
        learned = learn(self._space, self._priors, self._priors.span(record), record, learned)
        return self._start(self._replayed(learned, record, last.heard).fitted)

    def refiltered(self, belief: Belief, readings: Observations, inputs: State) -> Belief:
        """`predict` and `update`, with no learning."""
        belief = self.predict(belief, readings.step, inputs)
        return replace(belief, states=self._assimilated(belief, readings))

    def smoothed(self, belief: Belief, later: Belief, inputs: State) -> Belief:
        """This step's belief in the light of the next one's. It stands as it is if the scales differ."""
        if belief.fitted is not later.fitted or belief.step is None or later.step is None:
            return belief
        states = []
        for structure, own, ahead in zip(belief.fitted.structures, belief.states, later.states, strict=True):
            transition, noise = structure.motion(later.step - belief.step)
            mean, covariance = predict(*own, transition, noise)
            # Where the filter took a jump, the later belief lies far outside this prediction.
            if np.max((ahead[0] - mean) ** 2 / (covariance.diagonal() + 1e-12)) > tuning.JUMP_SDS**2:
                covariance = covariance + structure.jumps.mean(axis=0)
            states.append(smooth(own, (mean, covariance), ahead, transition))
        return replace(belief, states=tuple(states))

    def _start(self, fitted: Fitted) -> Belief:
        firsts = (each.first(self._priors.initial_sd(fitted.warp)) for each in fitted.structures)
        return Belief(fitted, tuple((np.zeros(len(first)), first) for first in firsts))

    def _prepare(self, fitted: Fitted, readings: Observations) -> _Prepared:
        """A step asks more than once, so the last answer is kept."""
        if (last := self._prepared) and last[0] is fitted and last[1] is readings:
            return last[2]
        table = readings.table.copy()
        table[table[:, NOISE_SD] == self._site.unstated_noise_sd, NOISE_SD], table[:, TRUSTED] = np.nan, 1
        latent, (outputs, row) = on_latent_scale(table, fitted.warp), fitted.outputs(readings)
        tables = [
            with_noise(latent, each, own[1][row])
            for each, own in zip(fitted.structures, outputs, strict=True)
        ]
        prepared = _Prepared(readings._replace(table=table), tables, [own[0] for own in outputs], row)
        self._prepared = fitted, readings, prepared
        return prepared

    def _white_variance(self, fitted: Fitted) -> float:
        """Readings cannot tell their own noise from the field's fastest detail, so the map allows for it."""
        noises = [structure.scales["noise_sd"] ** 2 for structure in fitted.structures]
        return self._learned_noise * sum(noises) / len(noises)

    def _assimilated(self, belief: Belief, readings: Observations) -> tuple[Gaussian, ...]:
        _, tables, outputs, row = self._prepare(belief.fitted, readings)
        step = _NO_GAP, belief.cycles, np.array([len(row)]), row
        return tuple(
            each.filter(state, seen, step, table, tuning.SWEEPS, self._by_mode, may_jump=True)[0]
            for each, state, seen, table in zip(
                belief.fitted.structures, belief.states, outputs, tables, strict=True
            )
        )

    def _is_outgrown(self, fitted: Fitted, readings: Observations, heard: int) -> bool:
        """Whether a sensor stands at a new place, or measured values have left the scale's span."""
        is_time = heard < tuning.LEARNING_STEPS[0] or heard % 16 == 0
        if len(fitted.anchors.xy) < self._space.most_anchors and fitted.has_strangers(readings):
            return True
        values, (low, high, is_known) = readings.low[readings.is_analogue], fitted.span
        if not len(values):
            return False
        outside = np.abs(values - (low + high) / 2) > high - low
        return bool(outside.mean() > 0.5 if not is_time else outside.any() or not is_known)

    def _replayed(self, learned: Learned, record: Record, heard: int) -> Belief:
        replay = Replay(self._space, record, self._space.most_anchors, with_founders=True)
        fitted = Fitted(self._space, self._priors, learned, self._priors.span(record), replay.kernel.anchors)
        states = tuple(
            replay.filter(structure, fitted.warp, first, 1, self._by_mode, may_jump=True)[0]
            for structure, (_, first) in zip(fitted.structures, self._start(fitted).states, strict=True)
        )
        return Belief(fitted, states, record[-1].step, record, heard)
