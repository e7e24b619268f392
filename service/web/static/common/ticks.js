// Round numbers for scales and axes.

/** The least of 1, 2 or 5 times a power of ten that is at least `value`. */
export function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((digit) => digit * power >= value * (1 - 1e-9));
}

/** The least and greatest finite values in some arrays. */
export function extent(...arrays) {
  let [low, high] = [Infinity, -Infinity];
  for (const array of arrays) {
    for (const value of array ?? []) {
      if (!Number.isFinite(value)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return low <= high ? [low, high] : [0, 0];
}

/** The range widened to multiples of a round spacing that cuts it in about `parts`. */
export function roundRange([low, high], parts) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  if (high - low <= size * 1e-5) return roundRange([size && low - size / 10, high + (size / 10 || 1)], parts);
  const spacing = roundUp((high - low) / parts);
  return [Math.floor(low / spacing + 1e-3) * spacing, Math.ceil(high / spacing - 1e-3) * spacing];
}

/** The multiples of `spacing` in the range. */
export function multiples([low, high], spacing) {
  const first = Math.ceil(low / spacing - 1e-6);
  const count = Math.floor(high / spacing + 1e-6) - first + 1;
  return Array.from({ length: count }, (_, i) => (first + i) * spacing + 0);
}
