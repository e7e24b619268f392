// The slider over the history, with play, forecast and back-to-live.

import { byId, html, setText } from "../common/dom.js";
import { duration, moment } from "../common/format.js";
import { set, state, watch } from "../common/state.js";
import { firstTime, LIVE } from "../data/moment.js";

const FORECAST_STEPS = [1, 3, 6, 12, 24, 60];

export function mountTimeline() {
  const [slider, play, live, ahead] = ["slider", "play", "live", "ahead"].map(byId);

  // The slider counts steps since the Unix epoch, so a new step does not move what it points at.
  slider.addEventListener("input", () => {
    const past = slider.valueAsNumber < Number(slider.max);
    set({ ...LIVE, time: past ? slider.valueAsNumber * state.site.step : null });
  });
  play.addEventListener("click", () =>
    set({ playing: !state.playing, ahead: 0, time: state.time ?? firstTime(state) }),
  );
  live.addEventListener("click", () => set(LIVE));
  ahead.addEventListener("change", () => set({ ...LIVE, ahead: Number(ahead.value) }));

  watch(["mesh"], ({ site }) => {
    const option = (steps) => html("option", { value: steps }, `+${duration(steps * site.step)}`);
    ahead.replaceChildren(
      html("option", { value: 0 }, "Forecast"),
      ...(site ? FORECAST_STEPS : []).map(option),
    );
  });

  watch(["site", "latest", "frame", "time", "ahead", "playing"], ({ site, latest, frame, time, playing }) => {
    for (const control of [slider, play, live, ahead]) control.disabled = !latest;
    setText(byId("clock"), frame ? moment(frame.time) : "");
    if (!latest) return;
    const [min, max, at] = [firstTime(state), latest.time, time ?? latest.time].map((t) =>
      Math.round(t / site.step),
    );
    Object.assign(slider, { min, max, value: at });
    slider.style.setProperty("--filled", `${max > min ? (100 * (at - min)) / (max - min) : 100}%`);
    slider.setAttribute("aria-valuetext", moment(at * site.step));
    play.setAttribute("aria-label", playing ? "Pause" : "Play the history");
    play.querySelector("use").setAttribute("href", playing ? "#pause-icon" : "#play-icon");
    live.setAttribute("aria-pressed", time === null && !state.ahead);
    ahead.value = state.ahead;
  });
}
