// The normal distribution.

/** A 90% interval reaches this many sd either side of the mean. */
export const BAND = 1.645;

/** The standard normal distribution function, to 2e-7 (Abramowitz and Stegun, 7.1.26). */
export function normalCdf(z) {
  const t = 1 / (1 + (0.3275911 * Math.abs(z)) / Math.SQRT2);
  const terms = [1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592];
  const tail = (terms.reduce((sum, term) => (sum + term) * t, 0) * Math.exp((-z * z) / 2)) / 2;
  return z < 0 ? tail : 1 - tail;
}

export const exceedance = (mean, sd, level) => normalCdf((mean - level) / Math.max(sd, 1e-30));
