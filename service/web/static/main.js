// Starts the page. Modules share nothing but `state`, and react to it in the order they start here.

import { byId, setText } from "./common/dom.js";
import { duration } from "./common/format.js";
import { inService } from "./common/sensor.js";
import { watch } from "./common/state.js";
import { followAlerts } from "./data/alerts.js";
import { followChances } from "./data/chances.js";
import { stayConnected } from "./data/connection.js";
import { followMoment } from "./data/moment.js";
import { followSensors } from "./data/sensors.js";
import { deriveLayers } from "./map/layers.js";
import { mountPane } from "./map/pane.js";
import { mountAlerts, mountZones } from "./panels/alerts.js";
import { mountError, mountSource } from "./panels/findings.js";
import { mountHeader } from "./panels/header.js";
import { mountInspector } from "./panels/inspector.js";
import { mountModel } from "./panels/model.js";
import { mountNetwork } from "./panels/network.js";
import { mountPlan } from "./panels/plan.js";
import { mountStatus } from "./panels/status.js";
import { mountTimeline } from "./panels/timeline.js";
import { askForToken } from "./panels/token.js";
import { mountToolbar } from "./panels/toolbar.js";

followMoment();
followSensors();
followAlerts();
deriveLayers();
followChances();

mountPane(byId("estimate-pane"), "layer");
mountPane(byId("truth-pane"), "truthLayer", { bare: true });
watch(["site", "frame", "sensors"], ({ site, frame, sensors }) => {
  if (!site) return;
  byId("truth-pane").hidden = !site.truth;
  const subject = frame?.ahead ? `Forecast, ${duration(frame.ahead * site.step)} ahead` : "Estimate";
  setText(byId("estimate-title"), subject);
  const serving = sensors.filter(({ row }) => inService({ sensors, frame }, row));
  const noun = serving.every(({ kind }) => kind === "threshold") ? "one-bit sensor" : "sensor";
  const count = serving.length;
  setText(byId("estimate-note"), `from ${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`);
  setText(byId("truth-note"), frame?.ahead ? "not known yet" : "hidden from the filter");
});

mountHeader();
mountStatus();
mountToolbar();
mountTimeline();
mountAlerts();
mountZones();
mountError();
mountSource();
mountInspector();
mountModel();
mountNetwork();
mountPlan();

stayConnected(askForToken);
