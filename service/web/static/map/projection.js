// Between the site's coordinates and metres east and north of a centre.
// Centring also keeps UTM-sized coordinates exact in the GPU's 32-bit floats.

const EARTH_RADIUS = 6371008.8;
const RADIAN = Math.PI / 180;
const { sin, cos, asin, atan, atan2, hypot } = Math;

/** A projection centred on `points`, a list of [x, y] or [lon, lat]. */
export function projectionFor(points, geographic, metresPerUnit = 1) {
  const mean = (term) => points.reduce((sum, point) => sum + term(point), 0) / points.length;
  const north = mean(([, y]) => y);
  if (!geographic) {
    const east = mean(([x]) => x);
    return {
      toMetres: ([x, y]) => [(x - east) * metresPerUnit, (y - north) * metresPerUnit],
      toCoordinates: ([x, y]) => [x / metresPerUnit + east, y / metresPerUnit + north],
    };
  }
  // A circular mean, for sites across the date line.
  const meanSine = mean(([lon]) => sin(lon * RADIAN));
  const meanCosine = mean(([lon]) => cos(lon * RADIAN));
  return stereographic(atan2(meanSine, meanCosine), north * RADIAN);
}

/** It keeps shapes, and its scale is within 0.2% up to 500 km from the centre. */
function stereographic(lon0, lat0) {
  const [sin0, cos0] = [sin(lat0), cos(lat0)];
  return {
    toMetres(degrees) {
      const [lon, lat] = [degrees[0] * RADIAN - lon0, degrees[1] * RADIAN];
      const k = (2 * EARTH_RADIUS) / (1 + sin0 * sin(lat) + cos0 * cos(lat) * cos(lon));
      return [k * cos(lat) * sin(lon), k * (cos0 * sin(lat) - sin0 * cos(lat) * cos(lon))];
    },
    toCoordinates([x, y]) {
      const radius = hypot(x, y) || 1e-9;
      const angle = 2 * atan(radius / (2 * EARTH_RADIUS));
      const lat = asin(cos(angle) * sin0 + (y / radius) * sin(angle) * cos0);
      const lon = lon0 + atan2(x * sin(angle), radius * cos0 * cos(angle) - y * sin0 * sin(angle));
      return [((lon / RADIAN + 540) % 360) - 180, lat / RADIAN];
    },
  };
}
