// One map: the field, its overlay, legend and scale bar, and what the pointer does on them.

import { length } from "../common/format.js";
import { set, state, watch } from "../common/state.js";
import { roundUp } from "../common/ticks.js";
import { drawBackdrop } from "../draw/backdrop.js";
import { canvasPainter } from "../draw/field-2d.js";
import { glPainter } from "../draw/field-gl.js";
import { drawOverlay } from "../draw/overlay.js";
import { Camera } from "./camera.js";
import { listenForGestures } from "./gestures.js";
import { drawLegend } from "./legend.js";
import { sensorsShown } from "./sight.js";
import { showTooltip } from "./tooltip.js";

const PICK_RADIUS = 13;
const OVERLAY_KEYS = [
  "mesh",
  "sensors",
  "frame",
  "view",
  "selection",
  "proposals",
  "showSensors",
  "showThresholds",
  "scenery",
  "zones",
  "showZones",
];

/** `state[layerKey]` is the layer to draw. A `bare` pane shows no sensors. */
export function mountPane(pane, layerKey, { bare = false } = {}) {
  const element = pane.querySelector(".map");
  const [backdrop, field, overlay] = [".backdrop", ".field", ".overlay"].map((name) =>
    element.querySelector(name),
  );
  const scaleBar = pane.querySelector(".scale-bar");
  const camera = () => new Camera(state.mesh.box, state.view, element.clientWidth, element.clientHeight);
  const shown = () => state.mesh && element.clientWidth > 0 && element.clientHeight > 0;
  let paint = null;
  let pointer = null;

  function redrawField() {
    if (!shown()) return;
    paint ??= glPainter(field) ?? canvasPainter(field);
    paint(state.mesh, state[layerKey], camera());
  }

  function redrawBackdrop() {
    if (!backdrop || !shown()) return;
    const { scenery, floorPlan, opacity } = state;
    backdrop.hidden = !(scenery?.tiles || (scenery?.image && floorPlan));
    pane.style.setProperty("--opacity", backdrop.hidden ? 1 : opacity);
    if (!backdrop.hidden) drawBackdrop(backdrop, camera(), state, redrawBackdrop);
  }

  function redrawOverlay() {
    if (!shown()) return;
    drawOverlay(overlay, camera(), state, bare);
    const { scale } = camera();
    const metres = roundUp((element.clientWidth < 420 ? 34 : 48) / scale);
    scaleBar.textContent = length(metres);
    scaleBar.style.width = `${metres * scale}px`;
    if (pointer) point(pointer);
  }

  /** The sensor near a pixel, or else the point under it, or null outside the mesh. */
  function targetAt(pixel) {
    const xy = camera().toMetres(pixel);
    let [nearest, least] = [null, PICK_RADIUS / camera().scale];
    for (const { row, xy: place } of bare ? [] : sensorsShown(state, camera()).shown) {
      const distance = Math.hypot(place[0] - xy[0], place[1] - xy[1]);
      if (distance < least) [nearest, least] = [state.sensors[row], distance];
    }
    if (nearest) return nearest;
    const at = state.mesh.probe(xy);
    return at && { xy, at, coordinates: state.mesh.projection.toCoordinates(xy), row: null };
  }

  function point(pixel) {
    pointer = pixel;
    showTooltip(element, pixel, pixel && targetAt(pixel));
  }

  listenForGestures(overlay, {
    camera,
    point,
    setView: (view) => set({ view }),
    pick: (pixel) => set({ selection: targetAt(pixel) }),
  });

  new ResizeObserver(() => {
    for (const canvas of element.querySelectorAll("canvas")) {
      canvas.width = Math.round(element.clientWidth * devicePixelRatio);
      canvas.height = Math.round(element.clientHeight * devicePixelRatio);
    }
    redrawBackdrop();
    redrawField();
    redrawOverlay();
  }).observe(element);

  // A page left open all day outlives sleeps and driver resets, which take the GPU's copy with them.
  field.addEventListener("webglcontextlost", (event) => event.preventDefault());
  field.addEventListener("webglcontextrestored", () => {
    paint = null;
    redrawField();
  });

  watch(["scenery", "floorPlan", "opacity", "view"], redrawBackdrop);
  watch(["mesh", layerKey, "view"], redrawField);
  watch([layerKey], () => drawLegend(pane.querySelector(".legend"), state[layerKey]?.legend));
  watch(OVERLAY_KEYS, redrawOverlay);
}
