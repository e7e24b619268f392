// Says whether what is on screen can be relied on: a word in the header, and a banner when it cannot.

import { byId, setText } from "../common/dom.js";
import { duration } from "../common/format.js";
import { STATUSES } from "../common/sensor.js";
import { set, state, watch } from "../common/state.js";
import { serviceTime } from "../data/api.js";

export function mountStatus() {
  function update() {
    const [tone, word, explanation = ""] = diagnose(state);
    byId("status").dataset.tone = tone;
    setText(byId("status"), word);
    setText(byId("banner"), explanation);
    byId("problem").hidden = !state.problem;
    setText(byId("problem").firstElementChild, state.problem ?? "");
  }
  watch(["connection", "site", "latest", "time", "ahead", "problem"], update);
  setInterval(update, 1000);
  byId("problem")
    .querySelector("button")
    .addEventListener("click", () => set({ problem: null }));
}

/** [tone, word, explanation] */
function diagnose({ connection, site, latest, time, ahead }) {
  if (connection === "locked") return ["warning", "Token needed"];
  if (connection === "connecting") return ["quiet", "Connecting"];
  if (connection === "lost") return ["alarm", "Reconnecting", "No connection to the service. Trying again…"];
  if (site.problem) return ["alarm", "Stale", `This site is not being updated: ${site.problem}`];
  if (!latest) return ["quiet", "No data yet", "Waiting for the first readings."];
  if (time !== null) return ["quiet", "History"];

  // On the data clock a step's own time says nothing of its age.
  const age = site.clock === "wall" ? serviceTime() - latest.time : Date.now() / 1000 - latest.received;
  if (age > 2 * site.step + 5) return ["warning", "Stale", `No new estimate for ${duration(age)}.`];
  if (latest.age.every(Number.isNaN)) {
    return ["quiet", "No data yet", "No sensor has reported yet. The map shows the model alone."];
  }
  if (latest.status.every((status) => STATUSES[status] === "silent")) {
    return ["warning", "Stale", "Every sensor is silent. The map shows a prediction."];
  }
  return ahead ? ["quiet", "Forecast"] : ["good", "Live"];
}
