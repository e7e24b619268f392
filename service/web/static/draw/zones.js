// The zones' outlines and names. One with an alert is red, and one with no data is dashed.

import { drawLabel } from "./markers.js";

const STYLES = {
  ok: { colour: "#ffffffb0", width: 1, dashes: [] },
  no_data: { colour: "#f5bd4f", width: 2, dashes: [6, 5], note: "no data" },
  alert: { colour: "#ff5a4e", width: 3.5, dashes: [] },
};
const LEAST_LABELLED_WIDTH = 44;

/** Those of the scenery, in pixels and with their estimates, the most urgent last. */
export function zonesInView(camera, { scenery, zones, showZones }) {
  const estimates = new Map(zones.map((zone) => [zone.name, zone]));
  const order = Object.keys(STYLES);
  return (showZones ? (scenery?.zones ?? []) : [])
    .map(({ name, rings, middle }) => ({
      status: "ok",
      firing: [],
      ...estimates.get(name),
      name,
      rings: rings.map((ring) => ring.map((point) => camera.toPixels(point))),
      middle: camera.toPixels(middle),
    }))
    .sort((a, b) => order.indexOf(a.status) - order.indexOf(b.status));
}

export function outlineZones(context, zones) {
  context.save();
  for (const { rings, status } of zones) {
    const { colour, width, dashes } = STYLES[status];
    context.beginPath();
    for (const ring of rings) {
      for (const [i, pixel] of ring.entries()) context[i ? "lineTo" : "moveTo"](...pixel);
      context.closePath();
    }
    Object.assign(context, { strokeStyle: "#10151f80", lineWidth: width + 1.5 }).setLineDash([]);
    context.stroke();
    Object.assign(context, { strokeStyle: colour, lineWidth: width }).setLineDash(dashes);
    context.stroke();
  }
  context.restore();
}

export function labelZones(context, zones, taken) {
  for (const { name, rings, middle, status, firing } of zones.toReversed()) {
    const isWide = rings.some((ring) =>
      ring.some(([x]) => Math.abs(x - middle[0]) > LEAST_LABELLED_WIDTH / 2),
    );
    if (status === "ok" && !isWide) continue;
    const text = [name, ...firing, STYLES[status].note].filter(Boolean).join(" · ");
    drawLabel(context, text, middle, taken, {
      centred: true,
      fill: status === "alert" ? "#c62f24" : undefined,
    });
  }
}
