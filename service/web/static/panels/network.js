// The sensors as a key with counts, and as a list that can be searched and used by keyboard.

import { byId, html, setText } from "../common/dom.js";
import {
  conditionOf,
  disagrees,
  inService,
  levelText,
  meaningOf,
  readingOf,
  thresholdOf,
} from "../common/sensor.js";
import { set, state, watch } from "../common/state.js";
import { markerIcon } from "../draw/markers.js";

const CONDITIONS = ["above", "below", "levels", "analogue", "disagrees", "silent", "suspect"];
const OTHER_KINDS = ["levels", "analogue"];
const RARE = [...OTHER_KINDS, "disagrees"];
const MOST_ROWS = 100;
const URGENCY = { suspect: 0, disagrees: 0.5, silent: 1, above: 2, below: 2, levels: 2, analogue: 2 };

export function mountNetwork() {
  const [body, search] = [byId("sensor-rows"), byId("sensor-search")];
  const counts = CONDITIONS.map(() => html("b", {}));
  byId("key").append(...CONDITIONS.map((name, i) => html("li", {}, markerIcon(name), counts[i], name)));
  // Rows are kept, not rebuilt, so that a new step does not take the focus or swallow a click.
  const rows = new WeakMap();

  function update() {
    const conditions = state.sensors.map(({ row }) => inService(state, row) && conditionOf(state, row));
    const shown = conditions.map((name, row) => (name && disagrees(state, row) ? "disagrees" : name));
    const hasBits = state.sensors.some(({ threshold }) => threshold !== null);
    CONDITIONS.forEach((name, i) => {
      const count = (name === "disagrees" ? shown : conditions).filter(
        (condition) => condition === name,
      ).length;
      setText(counts[i], String(count));
      counts[i].parentElement.classList.toggle("none", !count);
      const absent = name === "above" || name === "below" ? !hasBits : RARE.includes(name) && !count;
      counts[i].parentElement.hidden = absent;
    });
    const wanted = search.value.trim().toLowerCase();
    const found = state.sensors.filter(({ id, row }) => conditions[row] && id.toLowerCase().includes(wanted));
    found.sort((a, b) => URGENCY[shown[a.row]] - URGENCY[shown[b.row]]);
    const listed = found.slice(0, MOST_ROWS).map((sensor) => {
      if (!rows.has(sensor)) rows.set(sensor, newRow(sensor));
      return fillRow(rows.get(sensor), sensor, shown[sensor.row]);
    });
    if (listed.length !== body.children.length || listed.some((row, i) => row !== body.children[i])) {
      const focused = document.activeElement;
      body.replaceChildren(...listed);
      if (body.contains(focused)) focused.focus({ preventScroll: true });
    }
    const more = found.length > MOST_ROWS ? `${found.length - MOST_ROWS} more: search to find them.` : "";
    setText(byId("sensor-more"), wanted && !found.length ? "No sensor matches." : more);
  }

  watch(["sensors", "frame", "selection"], update);
  search.addEventListener("input", update);
}

function newRow(sensor) {
  const name = html("th", { scope: "row" }, html("button", { type: "button", title: sensor.id }, sensor.id));
  const row = html("tr", {}, name, ...[0, 1, 2].map(() => html("td", {})));
  row.addEventListener("click", () => set({ selection: sensor }));
  return row;
}

function fillRow(element, sensor, condition) {
  const [, reading, threshold, next] = element.cells;
  const words = OTHER_KINDS.includes(condition) ? meaningOf(state, sensor.row) : condition;
  if (element.dataset.condition !== condition || reading.textContent !== words) {
    reading.replaceChildren(markerIcon(condition), words);
  }
  element.dataset.condition = condition;
  element.setAttribute("aria-current", state.selection === sensor);
  reading.title = readingOf(state, sensor.row);
  setText(threshold, levelText(state, thresholdOf(state, sensor.row)));
  setText(next, levelText(state, state.frame?.next_threshold[sensor.row]));
  return element;
}
