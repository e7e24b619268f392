// What a frame says of one sensor.

import { toScale, withUnit } from "./format.js";
import { extent } from "./ticks.js";

export const STATUSES = ["ok", "silent", "suspect"];

/** Its marker's name: "above", "below", "silent" or "suspect". */
export function conditionOf({ sensors, frame }, row) {
  const status = frame ? STATUSES[frame.status[row]] : "silent";
  if (status !== "ok") return status;
  return isAbove(sensors[row], frame.value[row]) ? "above" : "below";
}

const isAbove = (sensor, bit) => (bit === 1) !== Boolean(sensor.inverted);

export const thresholdOf = ({ sensors, frame }, row) => frame?.threshold[row] ?? sensors[row].threshold;

const scales = new WeakMap();

/** A threshold, or another value of the field, to the precision that suits this network. */
export function levelText({ sensors }, value) {
  if (!scales.has(sensors)) scales.set(sensors, toScale(extent(sensors.map(({ threshold }) => threshold))));
  return Number.isFinite(value) ? scales.get(sensors)(value) : "";
}

/** Such as "1: above 12 °C", or "suspect, last 0: below 12 °C". */
export function readingOf(state, row) {
  const bit = state.frame?.value[row];
  if (bit !== 0 && bit !== 1) return "silent, no reading";
  const side = isAbove(state.sensors[row], bit) ? "above" : "below";
  const reading = `${bit}: ${side} ${withUnit(levelText(state, thresholdOf(state, row)), state.site.unit)}`;
  const condition = conditionOf(state, row);
  return condition === side ? reading : `${condition}, last ${reading}`;
}
