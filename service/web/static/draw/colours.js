// Perceptually uniform colour scales: every 15th of the 256 colours of viridis and magma
// (van der Walt, Smith and Firing, CC0) and of cividis (Nuñez, Anderton and Renslow).

export const RAMP_SIZE = 1024;
export const ISOLINE_OPACITY = 0.3;

const STOPS = {
  viridis: `440154 481769 472a7a 433d84 3d4e8a 355e8d 2e6d8e 297b8e 23898e
            1f978b 21a585 2eb37c 46c06f 65cb5e 89d548 b0dd2f d8e219 fde725`,
  cividis: `00224e 002d68 163770 2e416d 3f4c6c 4e566c 5c616e 696b71 767676
            838179 928c78 a09875 afa471 bfb06b cfbd62 dfca57 f0d846 fee838`,
  magma: `000004 090720 1a1042 311165 4a1079 621980 792282 912b81 aa337d
          c23b75 d9466b ec5860 f7725c fc8e64 feaa74 fec68a fde2a3 fcfdbf`,
};

/** RGBA bytes of a scale. Entry i has the colour at `warp(i / (RAMP_SIZE - 1))`, from 0 to 1. */
export function ramp(name, warp = (share) => share) {
  const stops = STOPS[name].split(/\s+/).map((hex) => hex.match(/../g).map((byte) => parseInt(byte, 16)));
  const bytes = new Uint8ClampedArray(4 * RAMP_SIZE).fill(255);
  for (let i = 0; i < RAMP_SIZE; i++) {
    const position = warp(i / (RAMP_SIZE - 1)) * (stops.length - 1);
    const below = Math.min(Math.floor(position), stops.length - 2);
    const blend = (channel, k) => channel + (position - below) * (stops[below + 1][k] - channel);
    bytes.set(stops[below].map(blend), 4 * i);
  }
  return bytes;
}
