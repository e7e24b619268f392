// The site picker and the downloads.

import { byId, html } from "../common/dom.js";
import { duration } from "../common/format.js";
import { set, state, watch } from "../common/state.js";
import { ask } from "../data/api.js";
import { momentQuery } from "../data/moment.js";

const FORMAT_NAMES = {
  geojson: "Contours",
  nc: "UGRID NetCDF",
  tif: "GeoTIFF",
  vtu: "ParaView mesh",
  png: "Picture",
  csv: "Values by node",
};

export function mountHeader() {
  const picker = byId("site");
  picker.addEventListener("change", () => {
    location.search = new URLSearchParams({ site: picker.value });
  });

  watch(["siteNames", "mesh"], ({ siteNames, site }) => {
    picker.replaceChildren(...siteNames.map((name) => html("option", { value: name }, name)));
    picker.value = site?.name;
    picker.hidden = !siteNames.length;
    if (!site) return;
    document.title = `${site.name} · isobit`;
    const nodes = `${site.nodes.toLocaleString("en")} nodes`;
    byId("about").textContent = `${site.method} filter · ${nodes} · ${duration(site.step)} step`;
    const suffixes = site.exports.map((suffix) => suffix.replace(".", ""));
    byId("downloads").replaceChildren(
      ...suffixes.map((suffix) => item(FORMAT_NAMES[suffix] ?? "Field", suffix, () => saveField(suffix))),
      item("All readings", "csv", () => save("/readings", {}, "readings.csv")),
    );
  });
}

function item(name, suffix, download) {
  const button = html("button", { type: "button" }, name, html("small", {}, `.${suffix}`));
  button.addEventListener("click", () => {
    byId("downloads").hidePopover();
    download().catch((error) => set({ problem: `The download failed: ${error.message}` }));
  });
  return button;
}

/** A live download names the step on screen, since a newer one may be out by now. */
async function saveField(suffix) {
  const { frame } = state;
  if (!frame) throw new Error("there is no estimate yet.");
  const stamp = new Date(1000 * frame.time).toISOString().replace(/[-:]|\.000/g, "");
  await save(
    `/field.${suffix}`,
    frame.ahead ? momentQuery(state) : { time: frame.time },
    `${stamp}.${suffix}`,
  );
}

// A plain link could not carry the token.
async function save(route, query, ending) {
  const href = URL.createObjectURL(await (await ask(route, query)).blob());
  html("a", { href, download: `${state.site.name}-${ending}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
