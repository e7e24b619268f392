// What a frame says of one sensor.

import { number, withUnit } from "./format.js";

export const STATUSES = ["ok", "silent", "suspect"];

/** Its marker's name: "above", "below", "silent" or "suspect". */
export function conditionOf({ sensors, frame }, row) {
  const status = frame ? STATUSES[frame.status[row]] : "silent";
  if (status !== "ok") return status;
  return isAbove(sensors[row], frame.value[row]) ? "above" : "below";
}

export const isAbove = (sensor, bit) => (bit === 1) !== Boolean(sensor.inverted);

export const thresholdOf = ({ sensors, frame }, row) => frame?.threshold[row] ?? sensors[row].threshold;

/** Such as "1: above 12 °C", or "suspect, last 0: below 12 °C". */
export function readingOf(state, row) {
  const bit = state.frame?.value[row];
  if (bit !== 0 && bit !== 1) return "silent, no reading";
  const side = isAbove(state.sensors[row], bit) ? "above" : "below";
  const reading = `${bit}: ${side} ${withUnit(number(thresholdOf(state, row)), state.site.unit)}`;
  const condition = conditionOf(state, row);
  return condition === side ? reading : `${condition}, last ${reading}`;
}
