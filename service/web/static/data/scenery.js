// What the site file asks to have drawn besides the field: zones, and a floor plan or tiles.

import { set } from "../common/state.js";
import { request, sitePath } from "./api.js";

/** The reply of /map, with its shapes in the mesh's metres. */
export function placeScenery(scenery, { projection }) {
  const zones = scenery.zones.map(({ name, rings, middle }) => ({
    name,
    rings: rings.map((ring) => ring.map(projection.toMetres)),
    middle: projection.toMetres(middle),
  }));
  return { ...scenery, zones };
}

/** It is fetched, not linked, since a link could not carry the token. */
export async function loadFloorPlan(name) {
  const image = new Image();
  try {
    image.src = URL.createObjectURL(await (await request(`${sitePath(name)}/map/image`)).blob());
    await image.decode();
    set({ floorPlan: image });
  } catch (error) {
    set({ floorPlan: null, problem: `The floor plan cannot be shown: ${error.message}` });
  }
}

/** The names of the zones that hold a point. */
export const zonesAt = ({ scenery }, point) =>
  (scenery?.zones ?? []).filter(({ rings }) => isInside(rings, point)).map(({ name }) => name);

function isInside(rings, [x, y]) {
  let inside = false;
  for (const ring of rings) {
    for (let i = 1; i < ring.length; i++) {
      const [[ax, ay], [bx, by]] = [ring[i - 1], ring[i]];
      if (ay > y !== by > y && x < ax + ((y - ay) * (bx - ax)) / (by - ay)) inside = !inside;
    }
  }
  return inside;
}
