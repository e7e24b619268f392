// The colour bar under a map.

import { html } from "../common/dom.js";
import { multiples, roundUp } from "../common/ticks.js";
import { RAMP_SIZE } from "../draw/colours.js";

export function drawLegend(element, legend) {
  element.hidden = !legend;
  if (!legend) return;
  const { title, ramp, range, label } = legend;
  const key = `${title} ${range}`;
  if (element.dataset.key === key) return;
  element.dataset.key = key;

  const bar = html("canvas", { width: RAMP_SIZE, height: 1 });
  bar.getContext("2d").putImageData(new ImageData(ramp, RAMP_SIZE), 0, 0);
  const ticks = multiples(range, roundUp((range[1] - range[0]) / 6)).map((value) => {
    const tick = html("span", {}, label(value));
    tick.style.left = `${(100 * (value - range[0])) / (range[1] - range[0])}%`;
    return tick;
  });
  element.replaceChildren(
    html("div", { class: "legend-title" }, title),
    bar,
    html("div", { class: "ticks" }, ...ticks),
  );
}
