// The site's triangles in metres: their outline, and the value of a nodal field at a point.

import { projectionFor } from "./projection.js";

const BANDS = 128;

export class Mesh {
  constructor({ nodes, triangles }, geographic, metresPerUnit) {
    this.projection = projectionFor(nodes, geographic, metresPerUnit);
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
    this.firstNode = nodes[0];
    this.bands = this.#sortIntoBands();
    this.outline = this.#rings();
  }

  /** A function from a nodal field to its value at the point; null if that is `slack` triangles outside. */
  probe([x, y], slack = 0) {
    const { xy, triangles } = this;
    let [best, deepest] = [null, -slack - 1e-9];
    for (const t of this.bands[this.#band(y)]) {
      const a = triangles[t];
      const b = triangles[t + 1];
      const c = triangles[t + 2];
      const wa = cross(xy, b, c, x, y);
      const wb = cross(xy, c, a, x, y);
      const wc = cross(xy, a, b, x, y);
      const depth = Math.min(wa, wb, wc) / (wa + wb + wc);
      if (depth <= deepest) continue;
      deepest = depth;
      best = blend([a, b, c], [wa, wb, wc]);
    }
    return best;
  }

  /** For a point known to be on the mesh, if only to within rounding. It is located when first used. */
  lazyProbe(point) {
    let at = null;
    return (field) => {
      at ??= this.probe(point, Infinity) ?? (() => Number.NaN);
      return at(field);
    };
  }

  /** Whether a point is within the bounding box, give or take a tenth. */
  near([x, y]) {
    const { west, east, south, north } = this.box;
    return (
      Math.abs(2 * x - west - east) < 1.2 * (east - west) &&
      Math.abs(2 * y - south - north) < 1.2 * (north - south)
    );
  }

  #band(y) {
    const { south, north } = this.box;
    return Math.min(Math.max(Math.floor((BANDS * (y - south)) / (north - south)), 0), BANDS - 1);
  }

  /** For each west-east band, where its triangles start in `triangles`: a probe searches only one band. */
  #sortIntoBands() {
    const { xy, triangles } = this;
    const bands = Array.from({ length: BANDS }, () => []);
    const bandOf = (corner) => this.#band(xy[2 * triangles[corner] + 1]);
    for (let t = 0; t < triangles.length; t += 3) {
      const [a, b, c] = [bandOf(t), bandOf(t + 1), bandOf(t + 2)];
      for (let band = Math.min(a, b, c); band <= Math.max(a, b, c); band++) bands[band].push(t);
    }
    return bands;
  }

  /** The outer edges, joined up. Triangles run counter-clockwise, so an inner edge is met once each way. */
  #rings() {
    const { triangles, size } = this;
    const open = new Set();
    for (let i = 0; i < triangles.length; i++) {
      const from = triangles[i];
      const to = triangles[i % 3 === 2 ? i - 2 : i + 1];
      if (!open.delete(to * size + from)) open.add(from * size + to);
    }
    const leaving = Map.groupBy(open, (edge) => Math.floor(edge / size));
    const rings = [];
    for (const [start, edges] of leaving) {
      while (edges.length) {
        const ring = [start];
        for (let next = edges; next?.length; next = leaving.get(ring.at(-1))) ring.push(next.pop() % size);
        rings.push(ring.map((node) => [this.xy[2 * node], this.xy[2 * node + 1]]));
      }
    }
    return rings;
  }
}

/** Twice the signed area between the edge from node i to node j and the point. */
function cross(xy, i, j, x, y) {
  return (xy[2 * i] - x) * (xy[2 * j + 1] - y) - (xy[2 * j] - x) * (xy[2 * i + 1] - y);
}

function blend([a, b, c], [wa, wb, wc]) {
  return (field) => (wa * field[a] + wb * field[b] + wc * field[c]) / (wa + wb + wc);
}
