// What lies under the field: map tiles, and the floor plan.

const TILE_PIXELS = 256;
const [MOST_ZOOM, MOST_TILES, MOST_KEPT] = [19, 100, 400];
const EQUATOR = 40_075_017;
const RADIAN = Math.PI / 180;
const tiles = new Map();

/** `redraw` is called when a tile arrives. */
export function drawBackdrop(canvas, camera, { scenery, floorPlan, mesh }, redraw) {
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(canvas.width / camera.width, canvas.height / camera.height);
  const toPixels = (coordinates) => camera.toPixels(mesh.projection.toMetres(coordinates));
  if (scenery?.tiles) drawTiles(context, camera, mesh.projection, scenery.tiles, redraw);
  if (!scenery?.image || !floorPlan) return;
  const [[west, south], [east, north]] = scenery.image;
  const corners = [
    [west, north],
    [east, north],
    [west, south],
  ];
  inFrame(context, corners.map(toPixels), () => {
    // Plans are drawn for paper, and many have a clear background.
    context.fillStyle = "#fff";
    context.fillRect(0, 0, 1, 1);
    context.drawImage(floorPlan, 0, 0, 1, 1);
  });
}

/** Draws in the unit square whose top left, top right and bottom left corners are at these pixels. */
function inFrame(context, [origin, right, down], draw) {
  context.save();
  const side = ([x, y]) => [x - origin[0], y - origin[1]];
  context.transform(...side(right), ...side(down), ...origin);
  draw();
  context.restore();
}

function drawTiles(context, camera, projection, pattern, redraw) {
  const [lon0, lat0] = projection.toCoordinates(camera.centre);
  const wanted = Math.log2((EQUATOR * Math.cos(lat0 * RADIAN) * camera.scale) / TILE_PIXELS);
  const z = Math.min(Math.max(Math.round(wanted), 0), MOST_ZOOM);
  const count = 2 ** z;
  const toTile = ([lon, lat]) => [
    (count * (lon - 360 * Math.round((lon - lon0) / 360) + 180)) / 360,
    (count * (1 - Math.asinh(Math.tan(lat * RADIAN)) / Math.PI)) / 2,
  ];
  const toPixels = (x, y) => {
    const lat = Math.atan(Math.sinh(Math.PI * (1 - (2 * y) / count))) / RADIAN;
    return camera.toPixels(projection.toMetres([(360 * x) / count - 180, lat]));
  };
  const rim = [0, 0.5, 1].flatMap((x) => [0, 1].map((y) => [x * camera.width, y * camera.height]));
  const seen = rim.map((pixel) => toTile(projection.toCoordinates(camera.toMetres(pixel))));
  const [columns, rows] = [0, 1].map((axis) => seen.map((tile) => Math.floor(tile[axis])));
  // A large tile is bent by the map's projection, so it is drawn in parts.
  const parts = z < 9 ? 4 : 1;
  let left = MOST_TILES;
  for (let y = Math.max(0, Math.min(...rows)); y <= Math.min(count - 1, Math.max(...rows)); y++) {
    for (let x = Math.min(...columns); x <= Math.max(...columns) && left-- > 0; x++) {
      const address = { z, y, x: ((x % count) + count) % count };
      const image = tile(
        pattern.replace(/\{([xyz])\}/g, (_, key) => address[key]),
        redraw,
      );
      for (let part = 0; image.complete && image.naturalWidth && part < parts * parts; part++) {
        const [u, v, side] = [(part % parts) / parts, Math.floor(part / parts) / parts, 1 / parts];
        const corners = [
          toPixels(x + u, y + v),
          toPixels(x + u + side, y + v),
          toPixels(x + u, y + v + side),
        ];
        const source = [u, v, side, side].map((share) => share * image.naturalWidth);
        // The overlap hides the seams.
        inFrame(context, corners, () =>
          context.drawImage(image, ...source, 0, 0, 1 + parts / 250, 1 + parts / 250),
        );
      }
    }
  }
}

function tile(url, onload) {
  const image = tiles.get(url) ?? Object.assign(new Image(), { onload, src: url });
  tiles.delete(url);
  tiles.set(url, image);
  if (tiles.size > MOST_KEPT) tiles.delete(tiles.keys().next().value);
  return image;
}
