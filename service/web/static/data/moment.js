// Puts on screen the frame of the moment asked for: the newest, a past one, or a forecast.

import { set, state, watch } from "../common/state.js";
import { ask, askJson, oneAtATime, pause, Refusal, seconds } from "./api.js";
import { decodeFrame } from "./frame.js";

const PLAY_INTERVAL = 100;
const PLAY_FRAMES = 300;

export const firstTime = ({ site, earliestSeen }) =>
  site.first_time ? seconds(site.first_time) : earliestSeen;

/** The query that names the moment asked for. */
export const momentQuery = ({ time, ahead, site }) => ({ time, ahead: ahead ? ahead * site.step : null });

export const LIVE = { time: null, ahead: 0, playing: false };

export function followMoment() {
  const fetchFrame = oneAtATime(async () => {
    const wantsLive = () => state.time === null && !state.ahead;
    if (wantsLive() || !state.latest) return;
    const { time, ahead, playing } = state;
    try {
      const response = await ask("/field", { format: "compact", ...momentQuery(state) });
      const frame = decodeFrame(await response.arrayBuffer());
      if (!wantsLive() && frame.revision === state.site.revision) set({ frame: { ...frame, ahead } });
    } catch (error) {
      if (!(error instanceof Refusal)) return set({ playing: false });
      // Retention may have moved the start of the history since the site was last described.
      const site = await askJson("").catch(() => state.site);
      const start = seconds(site.first_time);
      return set(time !== null && time < start ? { time: start } : { ...LIVE, problem: error.message });
    }
    if (playing) await playOn(time);
  });

  watch(["latest"], ({ latest, time, ahead, earliestSeen }) => {
    set({ earliestSeen: latest && Math.min(latest.time, earliestSeen ?? Infinity) });
    if (!latest || (time === null && !ahead)) set({ frame: latest });
    else if (ahead) fetchFrame();
  });
  watch(["time", "ahead", "playing", "connection"], ({ latest, time, ahead }) => {
    if (time === null && !ahead) set({ frame: latest });
    else fetchFrame();
  });
}

/** A long history is played in strides, so that the whole of it takes about half a minute. */
async function playOn(from) {
  await pause(PLAY_INTERVAL);
  const { playing, time, latest, site } = state;
  if (!playing || time !== from) return;
  const stride = Math.ceil((latest.time - firstTime(state)) / site.step / PLAY_FRAMES);
  const next = time + stride * site.step;
  set(next < latest.time ? { time: next } : LIVE);
}
