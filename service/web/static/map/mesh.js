// The site's triangles in metres: their outline, and the value of a nodal field at a point.

import { projectionFor } from "./projection.js";

export class Mesh {
  constructor({ nodes, triangles }, geographic) {
    this.projection = projectionFor(nodes, geographic);
    this.xy = new Float32Array(2 * nodes.length);
    this.triangles = new Uint32Array(3 * triangles.length);
    const box = { west: Infinity, east: -Infinity, south: Infinity, north: -Infinity };
    nodes.forEach((node, i) => {
      const [x, y] = this.projection.toMetres(node);
      this.xy.set([x, y], 2 * i);
      box.west = Math.min(box.west, x);
      box.east = Math.max(box.east, x);
      box.south = Math.min(box.south, y);
      box.north = Math.max(box.north, y);
    });
    triangles.forEach((corners, i) => {
      this.triangles.set(corners, 3 * i);
    });
    this.box = box;
    this.size = nodes.length;
    this.outline = this.#outerEdges();
  }

  node(index) {
    return [this.xy[2 * index], this.xy[2 * index + 1]];
  }

  /** A function from a nodal field to its value at the point, or null outside the mesh. */
  probe([x, y]) {
    const { xy, triangles } = this;
    for (let t = 0; t < triangles.length; t += 3) {
      const a = triangles[t];
      const b = triangles[t + 1];
      const c = triangles[t + 2];
      const wa = cross(xy, b, c, x, y);
      if (wa < 0) continue;
      const wb = cross(xy, c, a, x, y);
      const wc = cross(xy, a, b, x, y);
      if (wb >= 0 && wc >= 0) {
        return (field) => (wa * field[a] + wb * field[b] + wc * field[c]) / (wa + wb + wc);
      }
    }
    return null;
  }

  /** Triangles run counter-clockwise, so an inner edge is met once in each direction. */
  #outerEdges() {
    const { triangles, size } = this;
    const open = new Set();
    for (let i = 0; i < triangles.length; i++) {
      const from = triangles[i];
      const to = triangles[i % 3 === 2 ? i - 2 : i + 1];
      if (!open.delete(to * size + from)) open.add(from * size + to);
    }
    return Array.from(open, (edge) => [this.node(Math.floor(edge / size)), this.node(edge % size)]);
  }
}

/** Twice the signed area between the edge from node i to node j and the point. */
function cross(xy, i, j, x, y) {
  return (xy[2 * i] - x) * (xy[2 * j + 1] - y) - (xy[2 * j] - x) * (xy[2 * i + 1] - y);
}
