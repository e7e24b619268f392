"""The field as the baseline plus a deviation in modes, under a mixture of hypotheses."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from isobit.estimator import tuning
from isobit.estimator.arrays import Flags, Floats, Ints, State, nest, unnest
from isobit.estimator.filters.core import BATCH, predict, smooth
from isobit.estimator.filters.coupled.likelihood import EXTRA_VARIANCE, HIGH, LOW, NOISE_SD, TRUSTED
from isobit.estimator.filters.coupled.model import Expectation, Findings, Gaussian, Normals, ripples, root
from isobit.estimator.filters.coupled.neighbours import leave_one_out
from isobit.estimator.filters.coupled.observations import Observations, on_latent_scale
from isobit.estimator.filters.coupled.physical.dynamics import Dynamics
from isobit.estimator.filters.coupled.physical.errors import Errors
from isobit.estimator.filters.coupled.physical.hypotheses import CLEAN, Hypotheses, Mixture
from isobit.estimator.filters.coupled.physical.summary import findings
from isobit.estimator.filters.filter import Window
from isobit.estimator.site.site import Site
from isobit.estimator.warp import Latent, Warp

_LEGS = 60
"""A forecast takes every step up to this many, and longer strides beyond."""
_WAVES = 24


class Merged(NamedTuple):
    """The mixture as one Gaussian, with its hypotheses' average source and process noise."""

    mean: Floats
    covariance: Floats
    load: Floats
    variance: Floats
    unresolved: Floats
    source_chance: Floats
    doubted: Floats
    """How far the errors in the physics count: the root of the chance that the site is not exact."""


@dataclass(frozen=True, eq=False)
class Belief:
    merged: Merged
    mixture: Mixture | None
    """None in a forecast and in hindsight."""
    step: int | None


class PhysicalModel:
    def __init__(self, site: Site) -> None:
        self._site, self._dynamics = site, Dynamics(site)
        self._errors, self._modes = Errors(site, self._dynamics), self._dynamics.modes
        self._hypotheses = Hypotheses(site, self._dynamics, self._errors)
        self._outputs = self._padded(self._modes.at(site.sensor_weights))
        minimum = site.settings.field.minimum
        self._warp = Warp() if minimum is None else Warp(minimum, offset=minimum, bounded=True)
        doubt = self._errors.initial_variance + (tuning.NEIGHBOUR_MISFIT * site.scales.spread) ** 2
        self._misfit = self._padded(np.sqrt(doubt) * root(self._errors.patchy).T).T
        self._misfit_at_sensors = self._outputs @ self._misfit
        self._misfit_unresolved = doubt * self._errors.unresolved

    def prior(self) -> Belief:
        errors = self._errors
        unresolved = errors.initial_variance * errors.unresolved / 2
        return self._belief(
            self._hypotheses.started(np.zeros(self._dynamics.size), errors.first(), unresolved), None
        )

    def inputs(self, window: Window) -> State:
        forcing = self._dynamics.forcing(window.field, window.start + window.newest)
        return {"forcing": forcing, "discretisation": self._errors.discretisation(window)}

    def predict(self, belief: Belief, step: int, inputs: State) -> Belief:
        mixture = belief.mixture
        if mixture is None:
            mixture = self._hypotheses.started(*belief.merged[:2], float(belief.merged.unresolved))
        if belief.step is not None:
            mixture = self._hypotheses.predict(mixture, inputs["forcing"], step)
        # Merging waits for the update.
        return Belief(belief.merged, mixture, step)

    def expect(self, belief: Belief, readings: Observations, trusted: Flags, inputs: State) -> Expectation:
        table = self._table(readings, inputs)
        table[:, EXTRA_VARIANCE] += self._misfit_unresolved
        table[:, TRUSTED] = trusted
        factors, row = self._misfit_at_sensors, readings.sensor
        if self._away(readings).any():
            factors, row = self._seen(readings) @ self._misfit, np.arange(len(row))

        def prior(rows: Ints) -> Gaussian:
            return np.zeros(len(rows)), (some := factors[row[rows]]) @ some.T

        mean, variance, likelihood = leave_one_out(prior, table, readings.places)
        return Expectation(
            mean + readings.baseline, variance, likelihood, self._warp, self._site.scales.spread
        )

    def update(self, belief: Belief, readings: Observations, inputs: State) -> Belief:
        assert belief.mixture is not None
        mixture = belief.mixture
        if len(readings.sensor):
            outputs, table = self._seen(readings), self._table(readings, inputs)
            errors = outputs[:, self._dynamics.amplitudes] @ self._plume_errors(belief.merged)
            table[:, EXTRA_VARIANCE] += np.vecdot(errors, errors)
            if len(table) > BATCH:
                telling = self._telling(mixture.moments, outputs, table, readings.step)
                outputs, table = outputs[telling], table[telling]
            mixture = self._hypotheses.update(mixture, outputs, table)
        return self._belief(mixture, belief.step)

    def forget(self, belief: Belief, sensors: Flags) -> Belief:
        return belief

    def forecast(self, belief: Belief, step: int, baseline: Floats) -> tuple[Belief, Floats]:
        merged, start = belief.merged, step if belief.step is None else belief.step
        ends = np.unique(np.geomspace(1, max(step - start, 1), _LEGS).round().astype(int))
        ends = np.arange(step - start + 1) if step - start <= _LEGS else np.append(0, ends)
        for begin, end in zip((start + ends).tolist(), (start + ends[1:]).tolist(), strict=False):
            baseline = self._dynamics.transport.coast(
                baseline, self._site.steps.time(end), end - begin, len(ends)
            )
            merged = self._moved(merged, self._dynamics.forcing(baseline, end), end, end - begin)[0]
        return Belief(merged, None, None if belief.step is None else step), baseline

    def field(self, belief: Belief, baseline: Floats) -> Latent:
        merged, amplitudes = belief.merged, self._dynamics.amplitudes
        errors = self._plume_errors(merged) * [1, np.sqrt(tuning.DETAIL_PERSISTENCE)]
        variance = self._modes.sd(merged.covariance[amplitudes, amplitudes] + errors @ errors.T) ** 2
        sd = np.sqrt(variance + self._detail(merged) * self._dynamics.transport.is_free)
        return Latent(baseline + self._modes.field(merged.mean[amplitudes]), sd, self._warp, np.zeros((2, 0)))

    def at_sensors(self, belief: Belief, field: Latent) -> Floats:
        return np.asarray(self._site.sensor_weights @ field.mean)

    def draws(self, belief: Belief, nodes: Ints, normals: Normals) -> Floats:
        amplitudes, numbers = self._dynamics.amplitudes, normals(2 * _WAVES + len(self._modes))
        drawn = root(belief.merged.covariance[amplitudes, amplitudes]) @ numbers[2 * _WAVES :]
        rows = self._modes.spread[nodes]
        used = np.unique(rows.indices)
        length = 1 / np.sqrt(self._modes.eigenvalues[-1] + 1e-30)
        detail = ripples(
            self._site.mesh.nodes[nodes] - self._site.mesh.nodes[0], length, numbers[: 2 * _WAVES]
        )
        return np.asarray(
            rows[:, used] @ (self._modes.coefficients[used] @ drawn)
            + np.sqrt(self._detail(belief.merged)) * detail
        )

    def findings(self, belief: Belief) -> Findings:
        assert belief.mixture is not None
        return findings(self._site, self._dynamics, self._hypotheses, belief.mixture)

    def save(self, belief: Belief, whole: bool) -> State:
        state = {
            "step": np.array([] if belief.step is None else [belief.step], np.int64),
            **belief.merged._asdict(),
        }
        if whole and belief.mixture:
            state |= nest(
                "mixture", {each.name: getattr(belief.mixture, each.name) for each in fields(Mixture)}
            )
        return state

    def load(self, state: State) -> Belief:
        """Hypotheses start afresh in the saved field if `unknown_source` has been turned on or off since."""
        parts = unnest("mixture", state)
        mixture = Mixture(**parts) if len(parts.get("weights", ())) == len(self._hypotheses.loads) else None
        return Belief(
            Merged(*(state[name] for name in Merged._fields)),
            mixture,
            next(iter(state["step"].tolist()), None),
        )

    def seeded(self, step: int, amplitudes: Floats, covariance: Floats) -> Belief:
        mean, first, modes = np.zeros(self._dynamics.size), self._errors.first(), self._dynamics.amplitudes
        mean[modes], first[modes, modes] = amplitudes, covariance
        return self._belief(self._hypotheses.started(mean, first, 0.0), step)

    def in_hindsight(self, last: Belief) -> Belief:
        return self.prior()

    def refiltered(self, belief: Belief, readings: Observations, inputs: State) -> Belief:
        if belief.step is not None and readings.step > belief.step + 1:
            gap = readings.step - 1 - belief.step
            belief = Belief(
                self._moved(belief.merged, inputs["forcing"], readings.step - 1, gap)[0], None, belief.step
            )
        return self.update(self.predict(belief, readings.step, inputs), readings, inputs)

    def smoothed(self, belief: Belief, later: Belief, inputs: State) -> Belief:
        """The later belief may hold a source or a change that this one did not expect.

        So the prediction is widened to cover it, or each step back would undo diffusion and magnify it.
        """
        assert belief.step is not None and later.step is not None
        merged, ahead = belief.merged, later.merged
        moved, jacobian = self._moved(merged, inputs["forcing"], later.step, later.step - belief.step)
        predicted = moved.covariance + np.diag(1e-9 * moved.covariance.diagonal() + 1e-30)
        ratios, directions = eigh(ahead.covariance, predicted, check_finite=False)
        factor = predicted @ directions * np.sqrt(np.maximum(ratios, 1))
        mean, covariance = smooth(merged[:2], (moved.mean, factor @ factor.T), ahead[:2], jacobian)
        # A source or a misfit is no fresh noise in each step, and later readings do not average it away.
        misfit = ahead.variance / (tuning.LEARNING_PROCESS_VARIANCE * self._site.scales.spread**2)
        covariance += min(float(ahead.source_chance + misfit), 1) * (merged.covariance - covariance)
        return Belief(
            merged._replace(mean=mean, covariance=(covariance + covariance.T) / 2), None, belief.step
        )

    def _belief(self, mixture: Mixture, step: int | None) -> Belief:
        rates = mixture.weights * np.abs(mixture.means[:, -1])
        load = rates @ self._hypotheses.loads / (rates.sum() or 1)
        variance, unresolved = (
            mixture.shares @ self._hypotheses.variances,
            mixture.shares @ mixture.unresolved,
        )
        doubted = np.sqrt(mixture.weights[1:].sum())
        averages = map(np.array, (variance, unresolved, mixture.weights[CLEAN:].sum(), doubted))
        return Belief(Merged(*mixture.moments, load, *averages), mixture, step)

    def _moved(self, merged: Merged, forcing: Floats, step: int, steps: int = 1) -> tuple[Merged, Floats]:
        """A source may stop, so the rate that is expected of it fades."""
        dynamics, running = self._dynamics, (1 - tuning.STOP_HAZARD) ** steps
        mean = dynamics.move(merged.mean[None], merged.load, merged.doubted[None], forcing, step, steps)[0]
        jacobian = dynamics.jacobian(mean, merged.load, float(merged.doubted), forcing, step, steps)
        noise = self._errors.process(float(merged.variance), steps)
        noise[-1, -1] = running * (1 - running) * (mean[-1] ** 2 + merged.covariance[-1, -1])
        mean[-1], jacobian[-1, -1] = running * mean[-1], running
        kept = self._errors.kept(float(merged.variance)) ** steps
        mean[dynamics.amplitudes] *= kept
        jacobian[dynamics.amplitudes] *= kept
        covariance = predict(mean, merged.covariance, jacobian, noise)[1]
        unresolved = self._hypotheses.unresolved(merged.unresolved, merged.variance, steps)
        return merged._replace(mean=mean, covariance=covariance, unresolved=unresolved), jacobian

    def _plume_errors(self, merged: Merged) -> Floats:
        """(modes, 2): shapes as large as what the modes and the grid of places get wrong near a source."""
        amplitudes, eigenvalues = merged.mean[self._dynamics.amplitudes], self._modes.eigenvalues
        peak = tuning.PEAK_ERROR * eigenvalues / (eigenvalues[-1] + 1e-30)
        return np.column_stack([peak * amplitudes, tuning.PLUME_ERROR * merged.source_chance * amplitudes])

    def _away(self, readings: Observations) -> Flags:
        return np.asarray((readings.places != self._site.domain.sensor_xy[readings.sensor]).any(axis=1))

    def _seen(self, readings: Observations) -> Floats:
        """The output matrix."""
        outputs = self._outputs[readings.sensor]
        if (away := self._away(readings)).any():
            outputs[away] = self._padded(
                self._modes.at(self._site.mesh.locate(readings.places[away], np.inf)[0])
            )
        return outputs

    def _table(self, readings: Observations, inputs: State) -> Floats:
        """The readings, as deviations from the baseline."""
        table = on_latent_scale(readings.table, self._warp)
        table[:, : HIGH + 1] -= readings.baseline[:, None]
        table[:, EXTRA_VARIANCE] += self._site.scales.detail_sd**2 + inputs["discretisation"].take(
            readings.sensor, mode="clip"
        )
        return table

    def _telling(self, belief: Gaussian, outputs: Floats, table: Floats, step: int) -> Flags:
        """Of many readings: those that are not as good as certain, and the others in turn."""
        single = outputs.astype(np.float32)
        variance = np.vecdot(single @ belief[1].astype(np.float32), single)
        mean, sd = (
            outputs @ belief[0],
            np.sqrt(np.abs(variance) + table[:, EXTRA_VARIANCE] + table[:, NOISE_SD] ** 2),
        )
        telling = np.minimum(mean - table[:, LOW], table[:, HIGH] - mean) < tuning.CERTAIN_SDS * sd
        turns = len(table) // BATCH
        telling[step % turns :: turns] = True
        return np.asarray(telling)

    def _detail(self, merged: Merged) -> float:
        """Detail lasts, but each reading is weighed as if its own were fresh. So the sd holds a multiple."""
        return float(merged.unresolved) + tuning.DETAIL_PERSISTENCE * self._site.scales.detail_sd**2

    def _padded(self, by_mode: Floats) -> Floats:
        return np.hstack([by_mode, np.zeros((len(by_mode), self._dynamics.size - len(self._modes)))])
