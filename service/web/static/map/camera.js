// Between metres and a pane's CSS pixels. A view is {zoom, x, y}: zoom 1 fits the mesh, and x, y is
// the offset from its middle in metres. So panes can share a view, and it survives a resize.

export const FITTED = { zoom: 1, x: 0, y: 0 };
const [MIN_ZOOM, MAX_ZOOM] = [0.5, 500];

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export const zoomed = (view, factor) => ({ ...view, zoom: clamp(view.zoom * factor, MIN_ZOOM, MAX_ZOOM) });

export class Camera {
  constructor(box, view, width, height) {
    Object.assign(this, { view, width, height });
    this.reach = [(box.east - box.west) / 2, (box.north - box.south) / 2];
    const margin = width < 420 ? 16 : 28;
    const fit = Math.min((width / 2 - margin) / this.reach[0], (height / 2 - 16) / this.reach[1]);
    /** Pixels per metre. */
    this.scale = view.zoom * fit;
    this.centre = [box.west + this.reach[0] + view.x, box.south + this.reach[1] + view.y];
  }

  toPixels([x, y]) {
    const { centre, scale, width, height } = this;
    return [width / 2 + (x - centre[0]) * scale, height / 2 - (y - centre[1]) * scale];
  }

  toMetres([left, top]) {
    const { centre, scale, width, height } = this;
    return [centre[0] + (left - width / 2) / scale, centre[1] - (top - height / 2) / scale];
  }

  /** The view zoomed by `factor`, in which what is now at pixel `from` is at pixel `to`. */
  moved(from, to, factor = 1) {
    const { view, scale, width, height, reach } = this;
    const { zoom } = zoomed(view, factor);
    const next = (scale * zoom) / view.zoom;
    const x = view.x + (from[0] - width / 2) / scale - (to[0] - width / 2) / next;
    const y = view.y - (from[1] - height / 2) / scale + (to[1] - height / 2) / next;
    return { zoom, x: clamp(x, -reach[0], reach[0]), y: clamp(y, -reach[1], reach[1]) };
  }
}
