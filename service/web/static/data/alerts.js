// Keeps the zones' estimates and the alerts current, for the moment on screen.

import { set, state } from "../common/state.js";
import { askJson, seconds } from "./api.js";
import { followSeries } from "./series.js";

const MOST_PAST_ALERTS = 500;

export function followAlerts() {
  followSeries(["scenery", "time"], load, (found) => {
    if (found?.error) set({ zones: [], alertsLost: true });
    else set({ zones: found?.zones ?? [], alerts: found?.alerts ?? [], alertsLost: false });
  });
}

async function load() {
  const { scenery, time } = state;
  const [zones, past, firing] = await Promise.all([
    scenery.zones.length ? askJson("/zones", { time }) : [],
    scenery.watched ? askJson("/alerts", { limit: MOST_PAST_ALERTS }) : [],
    scenery.watched ? askJson("/alerts", time === null ? { state: "firing" } : { from: time, to: time }) : [],
  ]);
  const distinct = new Map([...firing, ...past].map((alert) => [alert.id, alert]));
  const alerts = [...distinct.values()].map((alert) => ({
    ...alert,
    since: seconds(alert.since),
    until: alert.until && seconds(alert.until),
  }));
  return { zones, alerts: alerts.sort((a, b) => a.since - b.since) };
}

export const isFiring = ({ time }, { since, until }) =>
  time === null ? until === null : since <= time && (until === null || time < until);
