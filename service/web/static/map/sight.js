// Which markers a view shows.

import { disagrees, inService, STATUSES } from "../common/sensor.js";

const CROWD = 500;
const LEAST_CELL = 20;

/** [{row, xy}] for those of `places` that are in view. */
export function inSight(places, camera) {
  const [[west, north], [east, south]] = [
    camera.toMetres([-20, -20]),
    camera.toMetres([camera.width + 20, camera.height + 20]),
  ];
  const found = [];
  places.forEach(({ xy }, row) => {
    if (xy[0] > west && xy[0] < east && xy[1] > south && xy[1] < north) found.push({ row, xy });
  });
  return found;
}

/**
 * A crowd of sensors would hide the field and could not be read, so it is thinned to one in each cell
 * of a grid, and those that stand out. The grid is fixed to the ground: the same ones stay while panning.
 */
export function sensorsShown({ sensors, frame, showSensors }, camera) {
  const all = (showSensors ? inSight(sensors, camera) : []).filter(({ row }) =>
    inService({ sensors, frame }, row),
  );
  if (all.length <= CROWD) return { shown: all, thinned: false };
  const size = 2 ** Math.ceil(Math.log2(LEAST_CELL / camera.scale));
  const cells = new Set();
  const shown = all.filter(({ row, xy }) => {
    const cell = Math.floor(xy[0] / size) * 65536 + Math.floor(xy[1] / size);
    const first = !cells.has(cell);
    cells.add(cell);
    return first || disagrees({ frame }, row) || STATUSES[frame?.status[row]] === "suspect";
  });
  return { shown, thinned: shown.length < all.length };
}
