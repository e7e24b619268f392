// Numbers and times as the page shows them. Times are Unix seconds, shown in the browser's zone.

import { state } from "./state.js";

const minus = (text) => text.replace(/^-(?=[0.]*$)/, "").replace("-", "−");

export const number = (value, digits = 6) => minus(String(Number(value.toPrecision(digits))));

export const withUnit = (text, unit) => (unit ? `${text} ${unit}` : text);

/** "12.3 ± 0.4 °C": the mean is rounded to the sd's second digit. */
export function estimate(mean, sd, unit) {
  if (!(sd > Math.abs(mean) * 1e-6)) return withUnit(number(mean, 5), unit);
  const decimals = Math.max(0, 1 - Math.floor(Math.log10(sd)));
  if (decimals > 6) return withUnit(`${number(mean, 3)} ± ${number(sd, 2)}`, unit);
  return withUnit(`${minus(mean.toFixed(decimals))} ± ${sd.toFixed(decimals)}`, unit);
}

/** Formats values to the same decimals: enough to tell a hundredth of the way from `low` to `high`. */
export function toScale([low, high]) {
  const decimals = Math.max(0, 2 - Math.floor(Math.log10(high - low || Math.abs(high) || 1)));
  return (value) => (decimals > 6 ? number(value, 3) : minus(value.toFixed(decimals)));
}

export function percent(share) {
  if (share > 0.995) return ">99%";
  return share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`;
}

export function place([x, y], geographic) {
  const unit = state.scenery.unit.replace(/.*foot.*/i, "ft");
  if (!geographic) return `x ${minus(x.toFixed(2))} ${unit}, y ${minus(y.toFixed(2))} ${unit}`;
  return `${Math.abs(y).toFixed(4)}° ${y < 0 ? "S" : "N"}, ${Math.abs(x).toFixed(4)}° ${x < 0 ? "W" : "E"}`;
}

export function length(metres) {
  if (metres >= 1000) return `${number(metres / 1000)} km`;
  return metres >= 1 ? `${number(metres)} m` : `${number(metres * 100)} cm`;
}

export function duration(seconds) {
  const units = [
    [86400, "d"],
    [3600, "h"],
    [60, "min"],
  ];
  const [size, name] = units.find(([size]) => seconds >= 2 * size || seconds === size) ?? [1, "s"];
  return `${number(seconds / size, 2)} ${name}`;
}

function formatter(options) {
  const format = new Intl.DateTimeFormat("en-GB", options);
  return (time) => format.format(1000 * time);
}

const CLOCK = { hour: "2-digit", minute: "2-digit" };
export const day = formatter({ day: "numeric", month: "short" });
export const minute = formatter(CLOCK);
export const second = formatter({ ...CLOCK, second: "2-digit" });
export const moment = formatter({
  ...CLOCK,
  second: "2-digit",
  day: "numeric",
  month: "short",
  year: "numeric",
  timeZoneName: "short",
});
