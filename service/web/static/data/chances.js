// Fetches the chance of exceeding the chosen level. The service alone knows the field's distribution.

import { set, state, watch } from "../common/state.js";
import { ask, oneAtATime, Refusal } from "./api.js";
import { decodeFrame } from "./frame.js";
import { momentQuery } from "./moment.js";

export function followChances() {
  const load = oneAtATime(async () => {
    const { frame, layerName, level } = state;
    if (layerName !== "exceedance" || level === null || !frame?.sd) return set({ chances: null });
    try {
      const response = await ask("/map/exceedance", { level, ...momentQuery(state) });
      set({ chances: { ...decodeFrame(await response.arrayBuffer()), level } });
    } catch (error) {
      if (error instanceof Refusal) set({ chances: null, problem: error.message });
    }
  });
  watch(["frame", "layerName", "level"], load);
}

/** The chance that lies so far, from 0 to 1, along the curve. */
export function alongCurve(curve, share) {
  const position = Math.min(Math.max(share, 0), 1) * (curve.length - 1);
  const below = Math.min(Math.floor(position), curve.length - 2);
  return curve[below] + (position - below) * (curve[below + 1] - curve[below]);
}
