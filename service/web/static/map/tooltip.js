// The value under the pointer.

import { byId, html } from "../common/dom.js";
import { estimate, place, withUnit } from "../common/format.js";
import { levelText, readingOf } from "../common/sensor.js";
import { state } from "../common/state.js";
import { zonesAt } from "../data/scenery.js";

const GAP = 16;

/** `target` is a sensor or a point, or null to hide the tooltip. */
export function showTooltip(pane, pixel, target) {
  const tooltip = byId("tooltip");
  tooltip.hidden = !target;
  if (!target) return;
  const { frame, site, layer } = state;
  const { at, row, coordinates } = target;
  const lines = [
    row === null ? place(coordinates, site.geographic) : `${target.id} · ${readingOf(state, row)}`,
    zonesAt(state, target.xy).join(", "),
    frame && layer?.describe?.(at),
    frame?.truth && `truth ${withUnit(levelText(state, at(frame.truth)), site.unit)}`,
  ];
  tooltip.replaceChildren(
    html("strong", {}, frame && estimate(at(frame.mean), frame.sd && at(frame.sd), site.unit)),
    ...lines.filter(Boolean).map((line) => html("span", {}, line)),
  );
  const { left, top } = pane.getBoundingClientRect();
  const [x, y] = [left + pixel[0], top + pixel[1]];
  const { offsetWidth: width, offsetHeight: height } = tooltip;
  tooltip.style.left = `${Math.max(0, x + GAP + width > innerWidth ? x - GAP - width : x + GAP)}px`;
  tooltip.style.top = `${y + GAP + height > innerHeight ? y - GAP - height : y + GAP}px`;
}
