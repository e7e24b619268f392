// Keeps the site, its mesh and its newest frame current, through restarts and edits of the site.

import { set, state } from "../common/state.js";
import { Mesh } from "../map/mesh.js";
import { openStream, pause, Refusal, request, seconds, sitePath } from "./api.js";
import { decodeFrame } from "./frame.js";
import { loadFloorPlan, placeScenery } from "./scenery.js";
import { placedSensors } from "./sensors.js";

const CHECK_EVERY = 10_000;
const LONGEST_WAIT = 4000;
const getJson = async (path, timeout) => (await request(path, {}, timeout)).json();

/** Runs for as long as the page. `askForToken()` resolves when the user has given one. */
export async function stayConnected(askForToken) {
  for (let wait = 250; ; wait = Math.min(2 * wait, LONGEST_WAIT)) {
    try {
      await loadSite();
      if (await follow(state.site.name)) wait = 125;
    } catch (error) {
      if (error.status === 401) {
        set({ connection: "locked" });
        await askForToken();
        set({ connection: "connecting" });
        continue;
      }
      if (error instanceof Refusal) set({ problem: error.message });
    }
    set({ connection: "lost" });
    await pause(wait);
  }
}

async function loadSite() {
  const sites = await getJson("v1/sites", 15);
  const name = new URLSearchParams(location.search).get("site") ?? state.site?.name ?? sites[0].name;
  const site = sites.find((each) => each.name === name);
  set({ siteNames: sites.map((each) => each.name) });
  if (!site) throw new Refusal(404, `There is no site named “${name}”.`);

  // Zones are no part of the revision, but an edit takes a restart, and so brings the page back here.
  const scenery = await getJson(`${sitePath(name)}/map`);
  if (site.revision !== state.site?.revision) {
    const [triangles, table] = await Promise.all([
      getJson(`${sitePath(name)}/mesh`),
      request(`${sitePath(name)}/sensors`, { all: true }).then((response) => response.json()),
    ]);
    const mesh = new Mesh(triangles, site.geographic, scenery.metres_per_unit);
    const sensors = placedSensors(table, mesh);
    set({ mesh, sensors, latest: null, frame: null, selection: null, proposals: [] });
  }
  if (site.time === null) set({ latest: null, time: null });
  set({ site, scenery: placeScenery(scenery, state.mesh) });
  if (scenery.image) loadFloorPlan(name);
}

/** Takes frames until the stream ends. Resolves to whether it ever opened. */
function follow(name) {
  return new Promise((resolve) => {
    const socket = openStream(name);
    let opened = false;

    function end() {
      clearInterval(timer);
      socket.onmessage = null;
      socket.close();
      resolve(opened);
    }

    // A cut cable closes no socket, and a quiet stream may only be a long step: so ask.
    const timer = setInterval(async () => {
      const behind = seconds(state.site.time) > (state.latest?.time ?? -Infinity);
      const site = await getJson(sitePath(name), 15).catch(() => null);
      if (behind || site?.revision !== state.site.revision) end();
      else set({ site });
    }, CHECK_EVERY);

    socket.onclose = end;
    socket.onopen = () => {
      opened = true;
      set({ connection: "open", problem: null });
    };
    socket.onmessage = ({ data }) => {
      const frame = decodeFrame(data);
      if (frame.revision !== state.site.revision) return end();
      set({ latest: { ...frame, received: Date.now() / 1000 } });
    };
  });
}
