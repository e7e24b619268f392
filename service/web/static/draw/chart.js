// A small chart of values over time, as SVG. Its parts take their looks from their class names.

import { svg } from "../common/dom.js";
import { day, minute, number, second } from "../common/format.js";
import { extent, multiples, roundUp } from "../common/ticks.js";

const [WIDTH, LEFT, RIGHT, TOP, AXIS, STRIP] = [308, 30, 2, 6, 18, 18];
const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const SPACINGS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 4, 7, 14].map((count) => count * DAY),
].sort((a, b) => a - b);

/**
 * `lines` maps a class name to values at `times`, `band` is [lows, highs], and `bits` are drawn on a
 * strip below. Any value may be null. `cursor` is a time to mark, or null; the axis reaches at least to `floor`.
 */
export function chart({ label, times, lines, band = [], bits, cursor, floor, height = 150 }) {
  const span = [times[0], Math.max(times.at(-1), times[0] + 1)];
  const [low, high] = extent(...Object.values(lines), ...band, [floor]);
  const margin = (high - low || Math.abs(high) || 1) / 16;
  const range = [floor ?? low - margin, high + margin];
  const bottom = height - AXIS - (bits ? STRIP : 0);
  const x = (time) => LEFT + ((WIDTH - LEFT - RIGHT) * (time - span[0])) / (span[1] - span[0]);
  const y = (value) => bottom - ((bottom - TOP) * (value - range[0])) / (range[1] - range[0]);
  const points = (values) =>
    values.map((value, i) => (value === null ? null : `${x(times[i]).toFixed(1)} ${y(value).toFixed(1)}`));
  const path = (name, d) => svg("path", { class: name, d });
  const text = (words, left, top, anchor) => svg("text", { x: left, y: top, "text-anchor": anchor }, words);
  // A bit stands for the step that led up to it: a tall block for 1, a flat one for 0.
  const strip = height - AXIS;
  const block = (bit, i) =>
    bit === null
      ? ""
      : `M${x(times[i - 1] ?? times[i])} ${strip}v${bit ? -9 : -1.5}H${x(times[i])}V${strip}Z`;

  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label },
    ...multiples(range, roundUp((range[1] - range[0]) / (bottom / 18))).flatMap((value) => [
      path("grid", `M${LEFT} ${y(value)}H${WIDTH - RIGHT}`),
      text(number(value), LEFT - 6, y(value) + 3.5, "end"),
    ]),
    ...timeTicks(span)
      .filter(([time]) => x(time) < WIDTH - 20)
      .map(([time, words]) => text(words, x(time), height - 4, "middle")),
    band.length && path("band", `${joined([...points(band[0]), ...points(band[1]).reverse()])}Z`),
    ...Object.entries(lines).map(([name, values]) => values && path(name, joined(points(values)))),
    bits && text("bit", LEFT - 6, strip - 1, "end"),
    bits && path("bits", bits.map(block).join("")),
    cursor !== null &&
      cursor >= span[0] &&
      cursor < span[1] &&
      path("cursor", `M${x(cursor)} ${TOP}V${height - AXIS}`),
  );
}

/** A path through the points that breaks at each null. A lone point shows as a dot. */
const joined = (points) =>
  points.map((point, i) => point && (points[i - 1] ? `L${point}` : `M${point}h0`)).join("");

/** [time, label] at round local times. */
function timeTicks([first, last]) {
  const least = (last - first) / 5;
  const spacing = SPACINGS.find((seconds) => seconds >= least) ?? DAY * roundUp(least / DAY);
  const offset = -MINUTE * new Date(1000 * last).getTimezoneOffset();
  const label = (local) => (local % DAY === 0 ? day : spacing < MINUTE ? second : minute)(local - offset);
  return multiples([first + offset, last + offset], spacing).map((local) => [local - offset, label(local)]);
}
