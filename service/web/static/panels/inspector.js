// The selected point or sensor: its value now, and its history with the 90% band.

import { byId, facts, html, setText } from "../common/dom.js";
import { duration, estimate, place, withUnit } from "../common/format.js";
import { levelText, readingOf } from "../common/sensor.js";
import { set, state, watch } from "../common/state.js";
import { extent } from "../common/ticks.js";
import { askJson } from "../data/api.js";
import { followSeries } from "../data/series.js";
import { chart } from "../draw/chart.js";

const SPANS = [600, 3600, 86400, 7 * 86400];
const FORECAST_POINTS = 4;

export function mountInspector() {
  const span = byId("span");
  let series = null;

  watch(["mesh"], ({ site, sensors }) => {
    if (!site) return;
    const options = SPANS.filter((seconds) => seconds >= 10 * site.step).map((seconds) =>
      html("option", { value: seconds }, `Last ${duration(seconds)}`),
    );
    span.replaceChildren(html("option", { value: 0 }, "All history"), ...options);
    // Open on the most central sensor, to show what a click gives.
    const offCentre = ({ xy, in_service }) => (in_service ? Math.hypot(...xy) : Infinity);
    set({ span: 0, selection: sensors.reduce((a, b) => (offCentre(b) < offCentre(a) ? b : a)) });
  });
  span.addEventListener("change", () => set({ span: Number(span.value) }));
  byId("deselect").addEventListener("click", () => set({ selection: null }));

  const drawHistory = () => byId("history").replaceChildren(...history(series, state));
  watch(["selection"], () => {
    series = null;
  });
  followSeries(["selection", "span", "ahead"], load, (columns) => {
    series = columns;
    drawHistory();
  });
  watch(["selection", "frame"], ({ selection, frame, site }) => {
    byId("inspector").hidden = !selection;
    byId("hint").hidden = Boolean(selection);
    if (!selection) return;
    const { at, row, id, coordinates } = selection;
    setText(byId("selection-name"), row === null ? place(coordinates, site.geographic) : `Sensor ${id}`);
    setText(
      byId("selection-value"),
      frame ? estimate(at(frame.mean), frame.sd && at(frame.sd), site.unit) : "–",
    );
    byId("selection-facts").replaceChildren(...(row === null ? [] : sensorFacts(state, row)));
  });
  watch(["selection", "time"], drawHistory);
}

function sensorFacts(state, row) {
  const [next, age] = [state.frame?.next_threshold[row], state.frame?.age[row]];
  const sensor = state.sensors[row];
  return facts([
    ["Reading", readingOf(state, row)],
    ["Thresholds", sensor.thresholds?.map((level) => levelText(state, level)).join(", ")],
    ["Hysteresis", sensor.hysteresis > 0 && withUnit(levelText(state, sensor.hysteresis), state.site.unit)],
    ["Last seen", !state.frame?.ahead && age > state.site.step && `${duration(age)} before`],
    ["Next threshold", Number.isFinite(next) && withUnit(levelText(state, next), state.site.unit)],
  ]);
}

/** The history, with the forecast's steps appended; `past` counts the others. */
async function load() {
  const { selection, site, span, ahead, latest } = state;
  if (!selection) return null;
  const [x, y] = selection.coordinates;
  const point = site.geographic ? { lon: x, lat: y } : { x, y };
  const where = selection.row === null ? point : { sensor: selection.id };
  const interval = latest.sd ? 0.9 : null;
  const from = span ? latest.time - span : null;
  const columns = {
    low: [],
    high: [],
    ...(await askJson("/series", { ...where, from, limit: 300, interval })),
  };
  const past = columns.time.length;
  const leads = Array.from({ length: FORECAST_POINTS }, (_, i) =>
    Math.ceil((ahead * (i + 1)) / FORECAST_POINTS),
  );
  for (const steps of new Set(ahead ? leads : [])) {
    const forecast = await askJson("/point", { ...point, ahead: steps * site.step, interval });
    for (const name of ["time", "mean", "low", "high"]) columns[name].push(forecast[name]);
  }
  return { ...columns, past };
}

/** A failed probe's −9999 would flatten every other line. */
function plausible(readings, band) {
  const [low, high] = extent(...band);
  const reach = band.length ? 2 * (high - low) : Infinity;
  return readings.map((value) =>
    value !== null && value > low - reach && value < high + reach ? value : null,
  );
}

function history(series, { time, selection }) {
  if (series?.error) return [html("p", { class: "note" }, `No history: ${series.error.message}`)];
  if (!series?.time.length) return [];
  const { mean, low, high, truth, threshold, value, past } = series;
  const isBit = threshold?.some(Number.isFinite);
  const [bits, reading] = [isBit ? value : null, selection?.kind === "analogue" && !isBit ? value : null];
  const band = low.some(Number.isFinite) ? [low, high] : [];
  const forecast = past < mean.length ? mean.map((middle, i) => (i < past - 1 ? null : middle)) : null;
  const lines = {
    threshold: isBit ? threshold : null,
    reading: reading && plausible(reading, band),
    truth,
    estimate: mean.slice(0, past),
    forecast,
  };
  const key = Object.keys(lines)
    .filter((name) => lines[name])
    .reverse()
    .map((name) => html("li", { class: name }, name));
  if (band.length) key.push(html("li", { class: "band" }, "90%"));
  return [
    chart({
      label: "The estimate over time",
      times: series.time,
      lines,
      band,
      bits,
      cursor: time,
      height: 160,
    }),
    html("ul", { class: "chart-key" }, ...key),
  ];
}
