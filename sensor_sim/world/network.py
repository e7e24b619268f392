"""The sensors: true values in, the readings that reach the service out."""

from collections import defaultdict

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.filters.noise import FAMILIES
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.site.site import Site
from isobit.sensor_sim.world.scenario import MAX_DELAY, Scenario


class Network:
    def __init__(self, site: Site, scenario: Scenario, seed: int) -> None:
        self._sensors, self._steps, self._scenario = site.sensors, site.steps, scenario
        # Faults draw from a stream of their own, so that switching one on leaves the noise as it was.
        self._noise_rng = np.random.default_rng([seed, 0, 3])
        self._fault_rng = np.random.default_rng([seed, 0, 4])
        count = len(site.sensors)
        spans = site.sensors.spans
        noise_sd = np.nan_to_num(spans.noise_sd, nan=site.scales.noise_sd)
        self._noise_sd = noise_sd if scenario.noise_sd is None else np.full(len(spans), scenario.noise_sd)
        self._family = np.array(spans.noise)
        self.stuck: Flags = self._fault_rng.permutation(count) < round(scenario.stuck * count)
        self._stuck_at = (self._fault_rng.random(count) < 0.5).astype(np.float64)
        self._passed = np.full(count, np.nan)
        """What each sensor last measured, before any inversion. Hysteresis needs it."""
        self._sent_value = np.full(count, MISSING)
        self._sent_threshold = np.nan_to_num(self._sensors.threshold)
        self._sent_span = np.arange(count)
        self._sent_time = np.full(count, -np.inf)
        self._in_flight: defaultdict[int, list[Readings]] = defaultdict(list)

    def read(self, step: int, values: Floats, thresholds: Floats | None = None) -> Readings:
        """What arrives during a step, delayed readings of earlier steps included.

        Steered sensors use `thresholds` in place of the table's, and their readings say so.
        """
        count, time = len(self._sensors), self._steps.time(step)
        span, spans = self._sensors.nearest_span(np.arange(count), time), self._sensors.spans
        own = np.where(spans.is_bit[span], np.nan if thresholds is None else thresholds, np.nan)
        used = np.where(np.isnan(own), spans.thresholds[span, 0], own)
        value = self._measure(span, values + self._noise_sd[span] * self._noise(span), used)
        readings = Readings.of(np.arange(count), time, value, own)

        changed = (value != self._sent_value) | (used != self._sent_threshold) | (span != self._sent_span)
        # A change-only sensor also repeats itself halfway to expiry, as real ones send a heartbeat.
        has_news = ~spans.on_change[span] | changed | (time - self._sent_time >= spans.expires[span] / 2)
        sent = has_news & (self._fault_rng.random(count) >= self._scenario.dropouts)
        sent &= self._sensors.in_service(time)
        self._sent_value[sent], self._sent_threshold[sent] = value[sent], used[sent]
        self._sent_time[sent], self._sent_span[sent] = time, span[sent]
        is_late = self._fault_rng.random(count) < self._scenario.delays
        delay = is_late * self._fault_rng.integers(1, MAX_DELAY + 1, count)
        for steps in np.unique(delay[sent]):
            self._in_flight[step + int(steps)].append(readings[sent & (delay == steps)])
        return Readings.join(self._in_flight.pop(step, []))

    def _measure(self, span: Ints, noisy: Floats, first_threshold: Floats) -> Floats:
        spans = self._sensors.spans
        thresholds = np.column_stack([first_threshold, spans.thresholds[span, 1:]])
        count = np.isfinite(thresholds).sum(axis=1)
        # An analogue sensor sticks at the first value that it measures.
        self._stuck_at = np.where((count == 0) & np.isnan(self._passed), noisy, self._stuck_at)
        thresholds -= spans.hysteresis[span, None] * (np.arange(thresholds.shape[1]) < self._passed[:, None])
        for kind, own in spans.by_kind(span):
            self._passed[own] = kind.measure(noisy[own], thresholds[own])
        value = np.where(spans.inverted[span], count - self._passed, self._passed)
        return np.where(self.stuck, self._stuck_at * np.maximum(count, 1), value)

    def _noise(self, span: Ints) -> Floats:
        noise, family = np.empty(len(span)), self._family[span]
        for name in np.unique(family):
            noise[family == name] = FAMILIES[name].sample(self._noise_rng, int((family == name).sum()))
        return noise
