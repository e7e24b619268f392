// What the colours mean. A layer colours each pixel by `values`, over `divisors` if it has them, along
// `ramp` across `range`, with isolines at multiples of `spacing`. `legend` says the same to the user.

import { number, percent, withUnit } from "../common/format.js";
import { set, watch } from "../common/state.js";
import { extent, roundRange, roundUp } from "../common/ticks.js";
import { alongCurve } from "../data/chances.js";
import { ramp } from "../draw/colours.js";

const [VIRIDIS, MAGMA] = [ramp("viridis"), ramp("magma")];
const asPercent = (share) => `${number(100 * share)}%`;

export const LAYERS = {
  estimate: {
    offered: () => true,
    make({ frame, site, sensors, scenery, fixedRange }) {
      // Differences well within the uncertainty must not take the whole palette.
      const [lowest, highest] = extent(sensors.map(({ threshold }) => threshold));
      const least = frame.sd ? 2 * average(frame.sd) : (highest - lowest) / 10;
      const values = widened(extent(frame.mean, frame.truth), least, scenery.minimum ?? -Infinity);
      const fitted = steady("estimate", values);
      const chosen = fitted.map((end, i) => fixedRange[i] ?? end);
      const range = chosen[0] < chosen[1] ? chosen : fitted;
      return linear(frame.mean, VIRIDIS, range, titled(site.quantity, site.unit));
    },
  },
  uncertainty: {
    offered: (frame) => frame.sd,
    make({ frame, site }) {
      const range = steady("uncertainty", widened(extent(frame.sd), average(frame.sd) / 2, 0));
      return linear(frame.sd, MAGMA, range, titled("standard deviation", site.unit));
    },
  },
  exceedance: {
    offered: (frame) => frame.sd,
    // The chance is far from linear across a triangle, so each pixel looks its own margin / scale up on a curve.
    make({ chances, site }) {
      if (chances?.revision !== site.revision) return null;
      const { margin, scale, curve, level } = chances;
      const chanceAt = (at) => alongCurve(curve, (1 + at(margin) / Math.max(at(scale), 1e-30)) / 2);
      return {
        values: margin,
        divisors: scale,
        ramp: ramp("magma", (share) => alongCurve(curve, share)),
        range: [-1, 1],
        spacing: 1,
        legend: {
          title: `Chance of exceeding ${withUnit(number(level, 7), site.unit)}`,
          ramp: MAGMA,
          range: [0, 1],
          label: asPercent,
        },
        describe: (at) => `${percent(chanceAt(at))} chance of exceeding`,
      };
    },
  },
  source: {
    offered: (frame) => frame.source,
    make({ frame: { source, leak } }) {
      // The peak is as bright as a source is likely, so that a faint suspicion looks faint.
      const range = steady("source", [0, extent(source)[1] / leak.probability || 1]);
      const title = "Chance that the source is at a mesh node";
      return { ...linear(source, MAGMA, range, title, asPercent), isolines: false };
    },
  },
};

export function deriveLayers() {
  watch(["frame", "layerName", "level", "chances", "fixedRange", "showIsolines"], (state) => {
    if (!state.frame) return set({ layer: null, truthLayer: null });
    if (!LAYERS[state.layerName].offered(state.frame)) set({ layerName: "estimate" });
    if (state.layerName === "exceedance" && state.level === null) {
      const [low, high] = extent(state.frame.mean);
      const decimals = Math.max(0, 1 - Math.round(Math.log10(high - low || 1)));
      set({ level: Number(((low + high) / 2).toFixed(decimals)) });
    }
    function make(name) {
      const layer = LAYERS[name].make(state);
      return layer && { isolines: state.showIsolines, ...layer };
    }
    const { truth } = state.frame;
    set({ layer: make(state.layerName), truthLayer: truth && { ...make("estimate"), values: truth } });
  });
}

function linear(values, ramp, range, title, label = number) {
  const spacing = roundUp((range[1] - range[0]) / 20);
  return { values, ramp, range, spacing, legend: { title, ramp, range, label } };
}

const titled = (name, unit) => withUnit(name.charAt(0).toUpperCase() + name.slice(1), unit && `(${unit})`);

const average = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** The range, grown about its middle to span `least`, though not below `floor`. */
function widened([low, high], least, floor) {
  if (high - low >= least) return [low, high];
  const start = Math.max((low + high - least) / 2, Math.min(floor, low));
  return [start, start + least];
}

const ranges = {};

/** A round range for the values. The last one is kept while it still fits, so colours keep their meaning. */
function steady(name, values) {
  const [low, high] = roundRange(values, 12);
  const [from, to] = ranges[name] ?? [];
  if (!(from <= low && high <= to && high - low > 0.7 * (to - from))) ranges[name] = [low, high];
  return ranges[name];
}
