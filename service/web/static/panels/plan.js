// Opens, or takes by drag and drop, a table of proposed sensors. The file stays in the browser.

import { byId, setText } from "../common/dom.js";
import { set, state, watch } from "../common/state.js";
import { parseProposals } from "../data/proposals.js";
import { markerIcon } from "../draw/markers.js";

export function mountPlan() {
  const input = byId("plan-file");
  byId("plan-open").addEventListener("click", () => input.click());
  input.addEventListener("change", async () => {
    await open(input.files[0]);
    input.value = "";
  });
  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    open(event.dataTransfer.files[0]);
  });
  byId("plan-clear").addEventListener("click", () => set({ proposals: [] }));
  byId("plan").prepend(markerIcon("proposed"));
  watch(["proposals"], ({ proposals }) => {
    byId("plan").hidden = !proposals.length;
    setText(byId("plan-count"), `${proposals.length} proposed`);
  });
}

async function open(file) {
  const { mesh, site } = state;
  if (!file || !mesh) return;
  try {
    const rows = parseProposals(await file.text(), site.geographic);
    const placed = rows.map((row) => ({ ...row, xy: mesh.projection.toMetres(row.coordinates) }));
    const ids = new Set(state.sensors.map(({ id }) => id));
    const proposals = placed.filter(({ id }) => !ids.has(id));
    if (!proposals.length) throw new Error("the site already has a sensor of each of these ids");
    const stray = proposals.find(({ xy }) => !mesh.near(xy));
    if (stray) throw new Error(`${stray.id} is far outside this site`);
    set({ proposals, problem: null });
  } catch (error) {
    set({ problem: `Cannot show ${file.name}: ${error.message}.` });
  }
}
