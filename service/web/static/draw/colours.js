// Perceptually uniform colour scales: every fifth of the 256 colours of viridis and magma
// (van der Walt, Smith and Firing, CC0).

export const RAMP_SIZE = 1024;
export const ISOLINE_OPACITY = 0.3;

const STOPS = {
  viridis: `440154 46085c 471063 481769 481d6f 482475 472a7a 46307e 453781 433d84 414287 3f4889 3d4e8a
    3a538b 38598c 355e8d 33638d 31688e 2e6d8e 2c718e 2a768e 297b8e 27808e 25848e 23898e 218e8d
    20928c 1f978b 1e9c89 1fa188 21a585 24aa83 28ae80 2eb37c 35b779 3dbc74 46c06f 50c46a 5ac864
    65cb5e 70cf57 7cd250 89d548 95d840 a2da37 b0dd2f bddf26 cae11f d8e219 e5e419 f1e51d fde725`,
  // Without its ends: black is lost on the page, and cream glares.
  magma: `1a1042 21114e 29115a 311165 390f6e 420f75 4a1079 52137c 5a167e 621980 6a1c81 721f81 792282
    812581 892881 912b81 992d80 a1307e aa337d b2357b ba3878 c23b75 ca3e72 d2426f d9466b e04c67
    e75263 ec5860 f1605d f4695c f7725c f97b5d fb8560 fc8e64 fd9869 fea16e feaa74 feb47b febd82`,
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
