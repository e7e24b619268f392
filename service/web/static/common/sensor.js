// What a frame says of one sensor.

import { number, toScale, withUnit } from "./format.js";
import { extent } from "./ticks.js";

export const STATUSES = ["ok", "silent", "suspect"];

/** Whether it had been installed, and not yet retired, at the frame's time. */
export function inService({ sensors, frame }, row) {
  if (!frame) return sensors[row].in_service;
  return row < frame.status.length && frame.in_service?.[row] !== 0;
}

/** Its marker's name: "above", "below", "levels", "analogue", "silent" or "suspect". */
export function conditionOf({ sensors, frame }, row) {
  const status = STATUSES[frame?.status[row]] ?? "silent";
  if (status !== "ok") return status;
  if (sensors[row].threshold === null) return sensors[row].thresholds ? "levels" : "analogue";
  return isAbove(sensors[row], frame.value[row]) ? "above" : "below";
}

/** Whether its reading goes against its neighbours', though it is not yet suspect. */
export const disagrees = ({ frame }, row) =>
  frame?.disagrees?.[row] === 1 && STATUSES[frame.status[row]] === "ok";

const isAbove = (sensor, bit) => (bit === 1) !== Boolean(sensor.inverted);

export const thresholdOf = ({ sensors, frame }, row) => frame?.threshold[row] ?? sensors[row].threshold;

const scales = new WeakMap();

/** A threshold, or another value of the field, to the precision that suits this network. */
export function levelText({ sensors }, value) {
  if (!scales.has(sensors)) {
    const levels = sensors.flatMap(({ threshold, thresholds }) => thresholds ?? threshold ?? []);
    scales.set(sensors, levels.length ? toScale(extent(levels)) : (level) => number(level, 4));
  }
  return Number.isFinite(value) ? scales.get(sensors)(value) : "";
}

/** What its latest reading says of the field: "above 12", "12 to 15" or "13.4". Blank if it has none. */
export function meaningOf(state, row) {
  const [sensor, value] = [state.sensors[row], state.frame?.value[row]];
  const text = (level) => levelText(state, level);
  if (sensor.threshold !== null) {
    if (value !== 0 && value !== 1) return "";
    return `${isAbove(sensor, value) ? "above" : "below"} ${text(thresholdOf(state, row))}`;
  }
  if (!Number.isFinite(value)) return "";
  if (!sensor.thresholds) return number(value, 4);
  const passed = sensor.inverted ? sensor.thresholds.length - value : value;
  const [low, high] = [text(sensor.thresholds[passed - 1]), text(sensor.thresholds[passed])];
  return low && high ? `${low} to ${high}` : low ? `above ${low}` : `below ${high}`;
}

/** Such as "1: above 12 °C", "13.4 °C", or "suspect, last 0: below 12 °C". */
export function readingOf(state, row) {
  if (!inService(state, row)) return "not in service";
  const [sensor, meaning] = [state.sensors[row], meaningOf(state, row)];
  if (!meaning) return "silent, no reading";
  const sent = sensor.threshold === null && !sensor.thresholds ? "" : `${state.frame.value[row]}: `;
  const reading = sent + withUnit(meaning, state.site.unit);
  const status = STATUSES[state.frame.status[row]];
  if (disagrees(state, row)) return `${reading}, against its neighbours`;
  return status === "ok" ? reading : `${status}, last ${reading}`;
}
