// The controls above and on the map: layer, level, display options and zoom.

import { byId } from "../common/dom.js";
import { set, state, watch } from "../common/state.js";
import { FITTED, zoomed } from "../map/camera.js";
import { LAYERS } from "../map/layers.js";

const numberIn = (input) => (Number.isFinite(input.valueAsNumber) ? input.valueAsNumber : null);

export function mountToolbar() {
  const radios = document.getElementsByName("layer");
  const [level, low, high] = ["level", "range-low", "range-high"].map(byId);
  const on = (element, type, changes) => element.addEventListener(type, () => set(changes()));

  for (const radio of radios) on(radio, "change", () => ({ layerName: radio.value }));
  on(level, "input", () => ({ level: numberIn(level) ?? state.level }));
  for (const end of [low, high]) on(end, "input", () => ({ fixedRange: [low, high].map(numberIn) }));
  for (const box of document.querySelectorAll("#options [type=checkbox]")) {
    box.checked = state[box.name];
    on(box, "change", () => ({ [box.name]: box.checked }));
  }
  byId("opacity").value = state.opacity;
  on(byId("opacity"), "input", () => ({ opacity: byId("opacity").valueAsNumber }));
  on(byId("zoom-in"), "click", () => ({ view: zoomed(state.view, 1.5) }));
  on(byId("zoom-out"), "click", () => ({ view: zoomed(state.view, 1 / 1.5) }));
  on(byId("zoom-fit"), "click", () => ({ view: FITTED }));

  watch(["scenery"], ({ scenery }) => {
    byId("zones-choice").hidden = !scenery?.zones.length;
    byId("opacity-choice").hidden = !(scenery?.image || scenery?.tiles);
    byId("attribution").textContent = scenery?.attribution ?? "";
  });
  watch(["layer"], ({ frame, layerName, site }) => {
    for (const radio of radios) {
      radio.checked = radio.value === layerName;
      radio.disabled = !frame || !LAYERS[radio.value].offered(frame);
    }
    byId("source-choice").hidden = !frame?.source;
    level.parentElement.hidden = layerName !== "exceedance";
    if (document.activeElement !== level) level.value = state.level ?? "";
    byId("level-unit").textContent = site?.unit;
  });
}
