// Decodes the compact frame of /stream and /field.

import { seconds } from "./api.js";

/** The header's keys and the arrays, by their names. The header's `source` is `leak`, to spare the array. */
export function decodeFrame(buffer) {
  const headerSize = new DataView(buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, headerSize)));
  const leak = header.source && { ...header.source, likely: header.source.probability > 0.5 };
  const frame = { time: seconds(header.time), revision: header.revision, rmse: header.rmse, leak };
  frame.table = header.sensors;
  let offset = 4 + headerSize;
  for (const [name, length] of Object.entries(header.arrays)) {
    frame[name] = new Float32Array(buffer, offset, length);
    offset += 4 * length;
  }
  return frame;
}
