// What has been learned from the readings, and a warning where the field has no known scale.

import { byId, facts, setText } from "../common/dom.js";
import { duration, length, number, withUnit } from "../common/format.js";
import { set, state, watch } from "../common/state.js";
import { askJson } from "../data/api.js";
import { followSeries } from "../data/series.js";

const UNLISTED = ["scale_known", "shared_threshold", "step"];
const FORMATS = new Map([
  ["s", (seconds) => duration(seconds)],
  ["m", (metres) => length(Number(metres.toPrecision(2)))],
]);

export function mountModel() {
  const load = async () => ({ ...(await askJson("/model", { time: state.time })), time: null });
  followSeries(["mesh", "time"], load, (model) => model?.error || set({ model }));

  let opened = null;
  watch(["model"], ({ model, site, mesh }) => {
    byId("model").hidden = !model;
    byId("scale-note").hidden = !model || model.scale_known;
    if (!model) return;
    byId("model-facts").replaceChildren(...facts(Object.entries(model).flatMap(rows)));
    const level = model.shared_threshold;
    if (level === null) return;
    const threshold = withUnit(number(level, 7), site.unit);
    setText(
      byId("scale-note"),
      `All sensors share one threshold, so the field's own scale is not known. Trust the chance of exceeding ${threshold}, not the estimate or its uncertainty.`,
    );
    if (opened !== mesh && state.layerName === "estimate") set({ layerName: "exceedance", level });
    opened = mesh;
  });
}

const worded = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");

/** [term, description] pairs for one key of the model: a group of parameters, or a single fact. */
function rows([key, entry]) {
  if (entry === null || UNLISTED.includes(key)) return [];
  if (typeof entry !== "object") return [[worded(key), plain(entry)]];
  if ("value" in entry) return [[worded(key), described(entry)]];
  const term = (name) => (key === "covariates" ? `Effect of ${name}` : worded(name));
  return Object.entries(entry).map(([name, each]) => [term(name), described(each)]);
}

function described(parameter) {
  if (parameter === null || typeof parameter !== "object") return plain(parameter);
  const { value, low, high, unit, given } = parameter;
  if (value === null) return "";
  const text = value > 0 ? FORMATS.get(unit) : undefined;
  const ends = Number.isFinite(low) && low < high ? [low, high] : [];
  const note = given ? "given" : ends.map(text ?? ((end) => number(end, 2))).join(" to ");
  return (text ? text(value) : withUnit(plain(value), unit)) + (note ? ` (${note})` : "");
}

function plain(value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  return typeof value === "number" ? number(value, 3) : String(value ?? "");
}
