// Everything the page shows. Modules change it with `set` and redraw with `watch`.

import { FITTED } from "../map/camera.js";

export const state = {
  /** The site's description, its Mesh, and its sensors, each with `xy` in metres and `at(field)`. */
  site: null,
  siteNames: [],
  mesh: null,
  sensors: [],
  /** What /map says to draw besides the field, and the floor plan's image. */
  scenery: null,
  floorPlan: null,
  /** The zones' estimates at the moment asked for, the alerts, and whether asking for them failed. */
  zones: [],
  alerts: [],
  alertsLost: false,
  /** "connecting", "open", "lost" or "locked" (a token is needed). */
  connection: "connecting",
  /** The newest frame, and the one on screen. */
  latest: null,
  frame: null,
  /** The first step streamed: the start of a history that was empty when the site was described. */
  earliestSeen: null,
  /** The moment asked for: a past time (null follows the newest), or some steps ahead of the newest. */
  time: null,
  ahead: 0,
  playing: false,
  /** The user's choice of layer, and the layer made from it and the frame. */
  layerName: "estimate",
  level: null,
  chances: null,
  fixedRange: [null, null],
  layer: null,
  truthLayer: null,
  showSensors: true,
  showThresholds: false,
  showIsolines: true,
  showZones: true,
  /** Of the field, where something lies under it. */
  opacity: 0.7,
  view: FITTED,
  /** A sensor, or a point {xy, coordinates, at, row: null}; and the seconds of history to plot (0 is all). */
  selection: null,
  span: 0,
  proposals: [],
  /** What /model says has been learned. */
  model: null,
  /** A failure to tell the user of. */
  problem: null,
};

const watchers = [];
let scheduled = false;

export function set(changes) {
  for (const [key, value] of Object.entries(changes)) {
    if (state[key] === value) continue;
    state[key] = value;
    for (const watcher of watchers) watcher.due ||= watcher.keys.includes(key);
  }
  schedule();
}

/** Calls `update(state)` once, and then after any of `keys` changes: at most once per screen refresh. */
export function watch(keys, update) {
  watchers.push({ keys, update, due: true });
  schedule();
}

function schedule() {
  if (scheduled) return;
  scheduled = true;
  requestAnimationFrame(() => {
    scheduled = false;
    for (const watcher of watchers) {
      if (!watcher.due) continue;
      watcher.due = false;
      watcher.update(state);
    }
  });
}
