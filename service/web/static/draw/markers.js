// The symbols on the map and in its key. Each differs in shape, not only in colour.

import { svg } from "../common/dom.js";

const [INK, PAPER, ALARM, PLAN] = ["#10151f", "#ffffff", "#ff5a4e", "#5ce1ff"];

const UP = "M0-7.5 7 5H-7Z";
const DOWN = "M0 7.5 7-5H-7Z";
const disc = (r) => `M${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0Z`;
const SIGHT = `${disc(11)}M0-17v10M0 17v-10M-17 0h10M17 0h-10`;
const haloed = (path, colour, halo) => [
  [path, "none", halo, 4.6],
  [path, "none", colour, 2.3],
];

/** Each is a list of strokes: [SVG path, fill, outline colour, outline width]. */
const MARKERS = {
  above: [[UP, PAPER, INK, 1.4]],
  below: [[DOWN, INK, PAPER, 1.4]],
  levels: [
    ["M-6-6H6V6H-6Z", PAPER, INK, 1.4],
    ["M-6-2H6M-6 2H6", "none", INK, 1.2],
  ],
  analogue: [
    [disc(6.5), PAPER, INK, 1.4],
    ["M-1 1 3-3", "none", INK, 1.8],
  ],
  silent: [
    [disc(5.5), "#8b95a7", INK, 1.4],
    ["M-2.5 0h5", "none", INK, 1.6],
  ],
  suspect: [
    ["M0-11 11 0 0 11-11 0Z", ALARM, PAPER, 1.6],
    ["M0-5v5.5M0 4.5v.1", "none", PAPER, 2.4],
  ],
  disagrees: haloed(disc(9.5), "#ffb020", INK),
  proposed: [
    [disc(9), PLAN, INK, 1.4],
    ["M-4.5 0h9M0-4.5v9", "none", INK, 2.2],
  ],
  source: haloed(SIGHT, "#e5261b", PAPER),
  selected: haloed(disc(12), PAPER, INK),
  point: [[disc(2.5), PAPER, INK, 1]],
};

export const markerIcon = (name) =>
  svg(
    "svg",
    { class: "marker", viewBox: "-12 -12 24 24", "aria-hidden": true },
    ...MARKERS[name].map(([d, fill, stroke, width]) =>
      svg("path", { d, fill, stroke, "stroke-width": width }),
    ),
  );

const REACH = 20;
const sprites = new Map();

/** Copying a sprite is several times quicker than stroking its paths. */
export function drawMarker(context, name, [x, y], size = 1) {
  const key = `${name} ${size} ${devicePixelRatio}`;
  if (!sprites.has(key)) sprites.set(key, sprite(name, size * devicePixelRatio));
  const image = sprites.get(key);
  const corner = (centre) => Math.round(centre * devicePixelRatio - image.width / 2) / devicePixelRatio;
  context.drawImage(
    image,
    corner(x),
    corner(y),
    image.width / devicePixelRatio,
    image.width / devicePixelRatio,
  );
}

function sprite(name, scale) {
  const half = Math.ceil(REACH * scale);
  const canvas = Object.assign(document.createElement("canvas"), { width: 2 * half, height: 2 * half });
  const context = canvas.getContext("2d");
  context.setTransform(scale, 0, 0, scale, half, half);
  for (const [outline, fillStyle, strokeStyle, lineWidth] of MARKERS[name]) {
    const path = new Path2D(outline);
    Object.assign(context, { fillStyle, strokeStyle, lineWidth, lineJoin: "round", lineCap: "round" });
    if (fillStyle !== "none") context.fill(path);
    context.stroke(path);
  }
  return canvas;
}

/** Writes a label beside a marker, unless it would cover one in `taken`, a list of boxes that it joins. */
export function drawLabel(context, text, [x, y], taken, { centred = false, fill = `${INK}d0` } = {}) {
  context.font = "600 11px Inter, system-ui, sans-serif";
  const [width, height] = [context.measureText(text).width + 10, 17];
  const free = ([left, top]) =>
    left >= 0 &&
    left + width <= context.canvas.clientWidth &&
    !taken.some(([l, t, w, h]) => left < l + w && l < left + width && top < t + h && t < top + height);
  const corner = [
    ...(centred ? [0, 12 + height / 2] : []).map((drop) => [x - width / 2, y - height / 2 + drop]),
    [x + 12, y - height / 2],
    [x - 12 - width, y - height / 2],
    [x - width / 2, y - 12 - height],
    [x - width / 2, y + 12],
  ].find(free);
  if (!corner) return;
  taken.push([...corner, width, height]);
  context.fillStyle = fill;
  context.beginPath();
  context.roundRect(...corner, width, height, 4);
  context.fill();
  context.fillStyle = PAPER;
  context.fillText(text, corner[0] + 5, corner[1] + 12.5);
}
