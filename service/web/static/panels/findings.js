// Two cards that only some sites have: the error against the truth, and the unknown source.

import { byId, facts, setText } from "../common/dom.js";
import { estimate, number, percent, place, withUnit } from "../common/format.js";
import { state, watch } from "../common/state.js";
import { askJson } from "../data/api.js";
import { followSeries } from "../data/series.js";
import { chart } from "../draw/chart.js";

export function mountError() {
  let series = null;
  function draw() {
    if (!series?.time?.length) return byId("error-chart").replaceChildren();
    const lines = { error: series.rmse };
    const label = "The error over time";
    byId("error-chart").replaceChildren(
      chart({ label, times: series.time, lines, cursor: state.time, floor: 0, height: 96 }),
    );
  }
  const load = async () => (state.site.truth ? askJson("/error", { limit: 300 }) : null);
  followSeries(["mesh"], load, (columns) => {
    series = columns;
    draw();
  });
  watch(["time"], draw);
  watch(["site", "frame"], ({ site, frame }) => {
    byId("error").hidden = !site?.truth;
    setText(
      byId("error-value"),
      Number.isFinite(frame?.rmse) ? withUnit(number(frame.rmse, 2), site.unit) : "–",
    );
  });
}

/** A rate is the field's unit times m² per second, so g/m² gives g/s. */
const rateUnit = (unit) => (/\/m[²2]$/.test(unit) ? `${unit.slice(0, -3)}/s` : `${unit && `${unit}·`}m²/s`);

export function mountSource() {
  watch(["frame"], ({ frame, site }) => {
    const leak = frame?.leak;
    byId("source").hidden = !leak;
    if (!leak) return;
    byId("source").dataset.likely = leak.likely;
    setText(byId("source-chance"), percent(leak.probability));
    const rate = () => estimate(leak.rate, leak.rate_sd, rateUnit(site.unit));
    byId("source-facts").replaceChildren(
      ...facts([
        ["Likeliest place", leak.likely ? place(leak.at, site.geographic) : "–"],
        ["Rate", leak.likely ? rate() : "–"],
      ]),
    );
  });
}
