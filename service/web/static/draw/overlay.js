// What lies on top of the field: the outline, the sensors, and the other markers.

import { number } from "../common/format.js";
import { conditionOf, thresholdOf } from "../common/sensor.js";
import { drawLabel, drawMarker } from "./markers.js";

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
    drawMarker(context, "selected", pixel);
    if (bare || state.selection.row === null) drawMarker(context, "point", pixel);
  }
}

function drawOutline(context, camera, mesh) {
  for (const [from, to] of mesh.outline) {
    context.moveTo(...camera.toPixels(from));
    context.lineTo(...camera.toPixels(to));
  }
  context.strokeStyle = getComputedStyle(context.canvas).color;
  context.lineWidth = 1.25;
  context.lineCap = "round";
  context.stroke();
}

function drawNetwork(context, camera, state) {
  const { frame, mesh, proposals } = state;
  const sensors = state.showSensors ? inSight(state.sensors, camera) : [];
  // Markers shrink in a crowd, so that the field shows between them.
  const room = Math.sqrt((camera.width * camera.height) / (sensors.length || 1));
  const size = Math.min(1, Math.max(0.2, Math.round(room / 8) / 10));
  const suspects = [];
  for (const { row, pixel } of sensors) {
    const condition = conditionOf(state, row);
    if (condition === "suspect") suspects.push(pixel);
    else drawMarker(context, condition, pixel, size);
  }
  for (const pixel of suspects) drawMarker(context, "suspect", pixel, Math.max(size, 0.7));

  const planned = inSight(proposals, camera);
  for (const { pixel } of planned) drawMarker(context, "proposed", pixel);
  if (frame?.leak?.likely)
    drawMarker(context, "source", camera.toPixels(mesh.projection.toMetres(frame.leak.at)));

  const uncrowded = (list) => (list.length <= MOST_LABELS ? list : []);
  const taken = [...uncrowded(sensors), ...planned].map(({ pixel: [x, y] }) => [x - 7, y - 7, 14, 14]);
  for (const { row, pixel } of uncrowded(planned)) {
    drawLabel(context, `${proposals[row].id} · ${number(proposals[row].threshold, 3)}`, pixel, taken);
  }
  for (const { row, pixel } of state.showThresholds ? uncrowded(sensors) : []) {
    const levels = [thresholdOf(state, row), frame?.next_threshold[row]].filter(Number.isFinite);
    drawLabel(context, levels.map((level) => number(level, 3)).join(" → "), pixel, taken);
  }
}

export function inSight(places, camera) {
  const within = (value, size) => value > -20 && value < size + 20;
  return places
    .map(({ xy }, row) => ({ row, pixel: camera.toPixels(xy) }))
    .filter(({ pixel }) => within(pixel[0], camera.width) && within(pixel[1], camera.height));
}
