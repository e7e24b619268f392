"""The sensors: true values in, the readings that reach the service out."""

from collections import defaultdict

import numpy as np

from isobit.estimator.arrays import Flags, Floats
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
        self._noise_sd = site.sensors.noise_sd if scenario.noise_sd is None else scenario.noise_sd
        names = np.array(site.sensors.noise)
        self._families = [(FAMILIES[name], np.flatnonzero(names == name)) for name in np.unique(names)]
        self.stuck: Flags = self._fault_rng.permutation(count) < round(scenario.stuck * count)
        self._stuck_at = self._fault_rng.random(count) < 0.5
        self._sent_value = np.full(count, MISSING)
        self._sent_threshold = self._sensors.threshold.copy()
        self._sent_time = np.full(count, -np.inf)
        self._in_flight: defaultdict[int, list[Readings]] = defaultdict(list)

    def read(self, step: int, values: Floats, thresholds: Floats | None = None) -> Readings:
        """What arrives during a step, delayed readings of earlier steps included.

        Steered sensors use `thresholds` in place of the table's, and their readings say so.
        """
        count, time = len(self._sensors), self._steps.time(step)
        used = self._sensors.threshold if thresholds is None else thresholds
        bits = (values + self._noise_sd * self._noise() >= used) ^ self._sensors.inverted
        bits = np.where(self.stuck, self._stuck_at, bits)
        readings = Readings.of(np.arange(count), time, bits, np.nan if thresholds is None else thresholds)

        sent = self._has_news(time, bits, used) & (self._fault_rng.random(count) >= self._scenario.dropouts)
        self._sent_value[sent], self._sent_threshold[sent], self._sent_time[sent] = (
            bits[sent],
            used[sent],
            time,
        )
        is_late = self._fault_rng.random(count) < self._scenario.delays
        delay = is_late * self._fault_rng.integers(1, MAX_DELAY + 1, count)
        for steps in np.unique(delay[sent]):
            self._in_flight[step + int(steps)].append(readings[sent & (delay == steps)])
        return Readings.join(self._in_flight.pop(step, []))

    def _noise(self) -> Floats:
        noise = np.empty(len(self._sensors))
        for family, rows in self._families:
            noise[rows] = family.sample(self._noise_rng, len(rows))
        return noise

    def _has_news(self, time: float, bits: Flags, thresholds: Floats) -> Flags:
        """A change-only sensor also repeats its bit halfway to expiry, as real ones send a heartbeat."""
        changed = (bits != self._sent_value) | (thresholds != self._sent_threshold)
        heartbeat = time - self._sent_time >= self._sensors.expires / 2
        return np.asarray(~self._sensors.on_change | changed | heartbeat)
