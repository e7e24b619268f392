// A small chart of values over time, as SVG. Its parts take their looks from their class names.

import { svg } from "../common/dom.js";
import { day, minute, number, second } from "../common/format.js";
import { extent, multiples, roundRange, roundUp } from "../common/ticks.js";

const [WIDTH, LEFT, RIGHT, TOP, AXIS, STRIP] = [308, 36, 4, 8, 20, 22];
const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const SPACINGS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 4, 7, 14].map((count) => count * DAY),
].sort((a, b) => a - b);

/**
 * `lines` maps a class name to values at `times`, `band` is [lows, highs], and `bits` are drawn on a
 * strip below. Any value may be null. `cursor` marks a time; the axis reaches at least to `floor`.
 */
export function chart({ label, times, lines, band = [], bits, cursor, floor, height = 150 }) {
  const span = [times[0], Math.max(times.at(-1), times[0] + 1)];
  const range = roundRange(extent(...Object.values(lines), ...band, [floor]), 5);
  const bottom = height - AXIS - (bits ? STRIP : 0);
  const x = (time) => LEFT + ((WIDTH - LEFT - RIGHT) * (time - span[0])) / (span[1] - span[0]);
  const y = (value) => bottom - ((bottom - TOP) * (value - range[0])) / (range[1] - range[0]);
  const points = (values, scale = y) =>
    values.map((value, i) =>
      value === null ? null : `${x(times[i]).toFixed(1)} ${scale(value).toFixed(1)}`,
    );
  const path = (name, d) => svg("path", { class: name, d });
  const text = (words, left, top, anchor) => svg("text", { x: left, y: top, "text-anchor": anchor }, words);
  const bitY = (bit) => bottom + STRIP - 10 * bit;

  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label },
    ...multiples(range, roundUp((range[1] - range[0]) / 5)).flatMap((value) => [
      path("grid", `M${LEFT} ${y(value)}H${WIDTH - RIGHT}`),
      text(number(value), LEFT - 6, y(value) + 3.5, "end"),
    ]),
    ...timeTicks(span)
      .filter(([time]) => x(time) < WIDTH - 20)
      .map(([time, words]) => text(words, x(time), height - 4, "middle")),
    band.length && path("band", `${joined([...points(band[0]), ...points(band[1]).reverse()])}Z`),
    ...Object.entries(lines).map(([name, values]) => values && path(name, joined(points(values)))),
    bits && text("bit", LEFT - 6, bitY(0) - 1, "end"),
    bits &&
      path(
        "bits",
        joined(points(bits, bitY), (point) => `H${point.replace(" ", "V")}`),
      ),
    cursor >= span[0] && cursor < span[1] && path("cursor", `M${x(cursor)} ${TOP}V${height - AXIS}`),
  );
}

/** A path through the points that breaks at each null. A lone point shows as a dot. */
const joined = (points, segment = (point) => `L${point}`) =>
  points.map((point, i) => point && (points[i - 1] ? segment(point) : `M${point}h0`)).join("");

/** [time, label] at round local times. */
function timeTicks([first, last]) {
  const least = (last - first) / 4;
  const spacing = SPACINGS.find((seconds) => seconds >= least) ?? DAY * roundUp(least / DAY);
  const offset = -MINUTE * new Date(1000 * last).getTimezoneOffset();
  const label = (local) => (local % DAY === 0 ? day : spacing < MINUTE ? second : minute)(local - offset);
  return multiples([first + offset, last + offset], spacing).map((local) => [local - offset, label(local)]);
}
