// Draws a layer without WebGL, by filling each triangle's pixels in an image.

import { ISOLINE_OPACITY, RAMP_SIZE } from "./colours.js";

/** A function that draws (mesh, layer, camera), like `glPainter`'s. */
export function canvasPainter(canvas) {
  const context = canvas.getContext("2d");
  return (mesh, layer, camera) => {
    const image = context.createImageData(canvas.width, canvas.height);
    if (layer) {
      const values = rasterise(mesh, layer, camera, image);
      colourIn(image, values, layer);
      if (layer.isolines) traceIsolines(image, values, layer);
    }
    context.putImageData(image, 0, 0);
  };
}

/** The layer's value at each pixel's centre; NaN outside the mesh. */
function rasterise({ xy, triangles, size }, { values, divisors }, camera, { width, height }) {
  const scale = (camera.scale * width) / camera.width;
  const [xs, ys] = [new Float64Array(size), new Float64Array(size)];
  for (let i = 0; i < size; i++) {
    xs[i] = (width - 1) / 2 + (xy[2 * i] - camera.centre[0]) * scale;
    ys[i] = (height - 1) / 2 - (xy[2 * i + 1] - camera.centre[1]) * scale;
  }
  const pixels = new Float32Array(width * height).fill(Number.NaN);
  for (let t = 0; t < triangles.length; t += 3) {
    const a = triangles[t];
    const b = triangles[t + 1];
    const c = triangles[t + 2];
    const left = Math.max(0, Math.ceil(Math.min(xs[a], xs[b], xs[c])));
    const right = Math.min(width - 1, Math.max(xs[a], xs[b], xs[c]));
    const top = Math.max(0, Math.ceil(Math.min(ys[a], ys[b], ys[c])));
    const bottom = Math.min(height - 1, Math.max(ys[a], ys[b], ys[c]));
    const perArea = 1 / ((xs[b] - xs[a]) * (ys[c] - ys[a]) - (xs[c] - xs[a]) * (ys[b] - ys[a]));
    for (let y = top; y <= bottom; y++) {
      for (let x = left; x <= right; x++) {
        const wa = ((xs[b] - x) * (ys[c] - y) - (xs[c] - x) * (ys[b] - y)) * perArea;
        const wb = ((xs[c] - x) * (ys[a] - y) - (xs[a] - x) * (ys[c] - y)) * perArea;
        const wc = 1 - wa - wb;
        if (wa < -1e-9 || wb < -1e-9 || wc < -1e-9) continue;
        const divisor = divisors ? wa * divisors[a] + wb * divisors[b] + wc * divisors[c] : 1;
        pixels[y * width + x] = (wa * values[a] + wb * values[b] + wc * values[c]) / Math.max(divisor, 1e-30);
      }
    }
  }
  return pixels;
}

function colourIn(image, values, { ramp, range: [low, high] }) {
  const [pixels, colours] = [new Uint32Array(image.data.buffer), new Uint32Array(ramp.buffer)];
  const last = RAMP_SIZE - 1;
  for (let i = 0; i < values.length; i++) {
    const entry = ((values[i] - low) * last) / (high - low);
    if (!Number.isNaN(entry)) pixels[i] = colours[Math.round(Math.min(Math.max(entry, 0), last))];
  }
}

/** Lightens each pixel that is in another band than its neighbour to the left or above. */
function traceIsolines({ data, width }, values, { spacing, range: [low, high] }) {
  const [first, last] = [Math.floor(low / spacing + 0.25), Math.floor(high / spacing - 0.25)];
  const bands = values.map((value) => Math.min(Math.max(Math.floor(value / spacing), first), last));
  for (let i = width; i < bands.length; i++) {
    const beside = i % width > 0 && Math.abs(bands[i] - bands[i - 1]) > 0;
    if (beside || Math.abs(bands[i] - bands[i - width]) > 0) {
      for (let k = 4 * i; k < 4 * i + 3; k++) data[k] += (255 - data[k]) * ISOLINE_OPACITY;
    }
  }
}
