// Keeps columns over time current, without leaning on the service.

import { state, watch } from "../common/state.js";
import { oneAtATime, pause, seconds } from "./api.js";

const LEAST_REST = 500;

/**
 * Calls `load()` when one of `keys` changes, and `show(columns)` with the result; times become
 * seconds. It also reloads for new steps, but rests five times as long as the last load took.
 */
export function followSeries(keys, load, show) {
  let took = 0;
  const reload = oneAtATime(async () => {
    const [started, asked] = [performance.now(), keys.map((key) => state[key])];
    const columns = state.latest ? await load().catch((error) => ({ error })) : null;
    took = performance.now() - started;
    if (keys.some((key, i) => state[key] !== asked[i])) return;
    show(columns?.time ? { ...columns, time: columns.time.map(seconds) } : columns);
  });
  watch(keys, reload);
  watch(
    ["latest"],
    oneAtATime(async () => {
      await reload();
      await pause(Math.max(LEAST_REST, 5 * took));
    }),
  );
}
