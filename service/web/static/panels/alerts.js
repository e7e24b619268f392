// The alerts, each with its history, and the zones.

import { byId, html, setText, svg } from "../common/dom.js";
import { day, duration, estimate, minute, percent, second } from "../common/format.js";
import { set, state, watch } from "../common/state.js";
import { isFiring } from "../data/alerts.js";
import { firstTime, LIVE } from "../data/moment.js";

const [MOST_SUBJECTS, MOST_SPELLS, MOST_ZONES] = [30, 20, 200];

export function mountAlerts() {
  const list = byId("alert-list");
  // Items are kept, not rebuilt, so that a new step neither closes one nor swallows a click.
  let items = new Map();

  watch(["alerts", "alertsLost", "time", "scenery", "latest"], ({ alerts, alertsLost, scenery, latest }) => {
    const count = alerts.filter((alert) => isFiring(state, alert)).length;
    const firing = `${count} alert${count > 1 ? "s" : ""}`;
    byId("alerts").hidden = !scenery?.watched;
    byId("alerts").dataset.firing = count > 0;
    setText(
      byId("alert-count"),
      alertsLost || !latest ? "Not known" : count ? `${count} firing` : "None firing",
    );
    setText(byId("alarm"), count ? firing : "");
    if (state.site) document.title = `${count ? `${firing} · ` : ""}${state.site.name} · isobit`;

    const subjects = [
      ...Map.groupBy(alerts, (alert) => JSON.stringify([alert.name, alert.zone, alert.sensor])),
    ];
    const fires = (spells) => spells.some((alert) => isFiring(state, alert));
    subjects.sort(([, a], [, b]) => fires(b) - fires(a) || b.at(-1).since - a.at(-1).since);
    const shown = latest ? subjects.slice(0, MOST_SUBJECTS) : [];
    items = new Map(shown.map(([key, spells]) => [key, fillItem(items.get(key) ?? newItem(), spells)]));
    const wanted = [...items.values()];
    if (wanted.length !== list.children.length || wanted.some((item, i) => item !== list.children[i])) {
      list.replaceChildren(...wanted);
    }
    setText(
      byId("alert-more"),
      subjects.length > MOST_SUBJECTS ? `And ${subjects.length - MOST_SUBJECTS} more.` : "",
    );
  });
}

function newItem() {
  const strip = svg("svg", { viewBox: "0 0 100 1", preserveAspectRatio: "none", "aria-hidden": true });
  const summary = html("summary", {}, html("b", {}), html("small", {}), strip);
  return html("details", {}, summary, html("p", {}), html("ol", {}));
}

/** `spells` are the alerts on one subject, oldest first. */
function fillItem(item, spells) {
  const [name, note, strip, message, history] = item.querySelectorAll("b, summary small, svg, p, ol");
  const current = spells.find((alert) => isFiring(state, alert));
  const alert = current ?? spells.at(-1);
  item.dataset.firing = Boolean(current);
  setText(name, [alert.name, alert.zone, alert.sensor].filter(Boolean).join(" · "));
  setText(note, current ? `since ${when(current.since)}` : "resolved");
  setText(message, alert.message);

  const [start, end] = [Math.min(firstTime(state), spells[0].since), state.latest.time];
  const share = (time) => (100 * (time - start)) / (end - start || 1);
  strip.replaceChildren(
    ...spells.map(({ since, until }) => {
      const width = Math.max(1, share(until ?? end) - share(since));
      return svg("rect", { x: Math.min(share(since), 100 - width), width, height: 1 });
    }),
  );
  const key = `${spells.length} ${spells.at(-1).until}`;
  if (history.dataset.key !== key)
    history.replaceChildren(...spells.slice(-MOST_SPELLS).reverse().map(spell));
  history.dataset.key = key;
  return item;
}

function spell({ since, until }) {
  const length = html("small", {}, until === null ? "still firing" : `for ${duration(until - since)}`);
  const button = html(
    "button",
    { type: "button", class: "plain", title: "Show that moment" },
    when(since),
    length,
  );
  button.addEventListener("click", () => set({ ...LIVE, time: Math.max(since, firstTime(state)) }));
  return html("li", {}, button);
}

const when = (time) => `${day(time)} ${(state.site.step < 60 ? second : minute)(time)}`;

const URGENCY = { alert: 0, no_data: 1, ok: 2 };

export function mountZones() {
  watch(["zones", "scenery"], ({ zones, scenery, site }) => {
    byId("zones").hidden = !scenery?.zones.length;
    const listed = zones.toSorted((a, b) => URGENCY[a.status] - URGENCY[b.status]).slice(0, MOST_ZONES);
    byId("zone-rows").replaceChildren(
      ...listed.map((zone) =>
        html(
          "tr",
          { "data-status": zone.status },
          html("th", { scope: "row", title: zone.name }, zone.name),
          html("td", {}, estimate(zone.mean, zone.sd, site.unit)),
          html("td", {}, zone.heard ? worstChance(zone.limits) : "no data"),
        ),
      ),
    );
  });
}

const worstChance = (limits) =>
  limits.length ? percent(Math.max(...limits.map(({ probability }) => probability))) : "";
