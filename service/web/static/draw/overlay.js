// What lies on top of the field: the outline, the sensors, and the other markers.

import { conditionOf, disagrees, levelText, meaningOf, thresholdOf } from "../common/sensor.js";
import { inSight, sensorsShown } from "../map/sight.js";
import { drawLabel, drawMarker } from "./markers.js";
import { labelZones, outlineZones, zonesInView } from "./zones.js";

const MOST_LABELS = 300;

/** With `bare`, only the outline and the selection. */
export function drawOverlay(canvas, camera, state, bare) {
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(canvas.width / camera.width, canvas.height / camera.height);
  drawOutline(context, camera, state.mesh);
  if (!bare) drawNetwork(context, camera, state);
  if (state.selection) {
    const pixel = camera.toPixels(state.selection.xy);
    const { row } = state.selection;
    drawMarker(context, bare || row === null ? "point" : conditionOf(state, row), pixel);
    drawMarker(context, "selected", pixel);
  }
}

function drawOutline(context, camera, mesh) {
  for (const ring of mesh.outline) {
    context.moveTo(...camera.toPixels(ring[0]));
    for (const point of ring) context.lineTo(...camera.toPixels(point));
  }
  context.strokeStyle = getComputedStyle(context.canvas).color;
  context.lineWidth = 1.25;
  context.lineJoin = "round";
  context.stroke();
}

function drawNetwork(context, camera, state) {
  const { frame, mesh, proposals } = state;
  const located = (places) => places.map(({ row, xy }) => ({ row, pixel: camera.toPixels(xy) }));
  const { shown, thinned } = sensorsShown(state, camera);
  const [sensors, planned] = [located(shown), located(inSight(proposals, camera))];
  const zones = zonesInView(camera, state);
  outlineZones(context, zones);
  drawSensors(context, camera, state, sensors);
  for (const { pixel } of planned) drawMarker(context, "proposed", pixel);
  if (frame?.leak?.likely)
    drawMarker(context, "source", camera.toPixels(mesh.projection.toMetres(frame.leak.at)));

  const uncrowded = (list) => (list.length <= MOST_LABELS ? list : []);
  const taken = [...uncrowded(sensors), ...planned].map(({ pixel: [x, y] }) => [x - 7, y - 7, 14, 14]);
  if (thinned) drawLabel(context, "Zoom in to see every sensor", [camera.width - 16, 12], []);
  labelZones(context, zones, taken);
  for (const { row, pixel } of uncrowded(planned)) {
    drawLabel(context, `${proposals[row].id} · ${levelText(state, proposals[row].threshold)}`, pixel, taken);
  }
  for (const { row, pixel } of state.showThresholds ? uncrowded(sensors) : []) {
    const levels = [thresholdOf(state, row), frame?.next_threshold[row]].filter(Number.isFinite);
    const label = levels.map((level) => levelText(state, level)).join(" → ") || meaningOf(state, row);
    if (label) drawLabel(context, label, pixel, taken);
  }
}

/** Markers shrink as they get less room. Suspects stay large, and on top. */
function drawSensors(context, camera, state, sensors) {
  const room = Math.sqrt((camera.width * camera.height) / (sensors.length || 1));
  const size = Math.min(1, Math.max(0.4, Math.round(10 * (room / 85) ** 0.65) / 10));
  const suspects = [];
  for (const { row, pixel } of sensors) {
    const condition = conditionOf(state, row);
    if (condition === "suspect") suspects.push(pixel);
    else drawMarker(context, condition, pixel, size);
    if (disagrees(state, row)) drawMarker(context, "disagrees", pixel, Math.max(size, 0.7));
  }
  for (const pixel of suspects) drawMarker(context, "suspect", pixel, Math.max(size, 0.7));
}
