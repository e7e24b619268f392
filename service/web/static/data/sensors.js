// Keeps the sensors in step with the frame on screen: which there are, and where.

import { set, state, watch } from "../common/state.js";
import { askJson, oneAtATime } from "./api.js";

/** The items of /sensors?all=true, whose order is that of a frame's arrays. */
export function placedSensors(table, mesh) {
  return table.map((sensor, row) => {
    const listed = "lon" in sensor ? [sensor.lon, sensor.lat] : [sensor.x, sensor.y];
    return { ...sensor, row, ...placed(listed, mesh) };
  });
}

function placed(coordinates, mesh) {
  const xy = mesh.projection.toMetres(coordinates);
  return { coordinates, xy, at: mesh.lazyProbe(xy) };
}

export function followSensors() {
  let [loaded, moved] = [undefined, false];
  const reload = oneAtATime(async () => {
    const { frame, mesh } = state;
    if (!frame || frame.table === loaded) return;
    const table = await askJson("/sensors", { all: true, time: frame.time }).catch(() => null);
    if (!table || mesh !== state.mesh) return;
    loaded = frame.table;
    const [sensors, { selection }] = [placedSensors(table, mesh), state];
    set({ sensors, selection: sensors.find(({ id }) => id === selection?.id) ?? selection });
  });

  watch(["mesh"], () => {
    loaded = undefined;
  });
  watch(["frame", "sensors"], ({ frame, sensors, mesh }) => {
    if (!frame) return;
    // Sensors that had moved are back in their listed places once a frame gives none.
    if (moved && !frame.dx) loaded = null;
    moved = Boolean(frame.dx);
    if (frame.table !== loaded) reload();
    for (const sensor of frame.dx ? sensors.slice(0, frame.dx.length) : []) {
      const [x, y] = [mesh.firstNode[0] + frame.dx[sensor.row], mesh.firstNode[1] + frame.dy[sensor.row]];
      if (x !== sensor.coordinates[0] || y !== sensor.coordinates[1])
        Object.assign(sensor, placed([x, y], mesh));
    }
  });
}
