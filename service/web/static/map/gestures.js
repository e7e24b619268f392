// Mouse, touch and keys on a pane: drag and pinch move the view, a tap or Enter picks a point.

import { FITTED } from "./camera.js";

const TAP_SLACK = 5;
const KEY_STEP = 24;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOM_KEYS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

/** `camera()` is the current one. `point(pixel or null)` and `pick(pixel)` hear of hovers and taps. */
export function listenForGestures(element, { camera, setView, point, pick }) {
  const pointers = new Map();
  let travelled = 0;
  const middle = () => [element.clientWidth / 2, element.clientHeight / 2];
  const move = (from, to, factor) => setView(camera().moved(from, to, factor));
  const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

  function pixelOf({ clientX, clientY }) {
    const { left, top } = element.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    element.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, pixelOf(event));
  });

  element.addEventListener("pointermove", (event) => {
    const [from, to] = [pointers.get(event.pointerId), pixelOf(event)];
    point(from ? null : to);
    if (!from) return;
    pointers.set(event.pointerId, to);
    travelled += distance(from, to);
    const other = [...pointers.values()].find((pixel) => pixel !== to);
    if (other) {
      const between = (pixel) => pixel.map((value, axis) => (value + other[axis]) / 2);
      move(between(from), between(to), distance(to, other) / (distance(from, other) || 1));
    } else if (travelled > TAP_SLACK) move(from, to);
  });

  element.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled <= TAP_SLACK) pick(pixelOf(event));
  });
  element.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  for (const type of ["pointerleave", "blur"]) element.addEventListener(type, () => point(null));

  element.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    move(pixelOf(event), pixelOf(event), 2 ** (-pixels / 400));
  });

  element.addEventListener("keydown", (event) => {
    const { key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in ARROWS) move([0, 0], [KEY_STEP * ARROWS[key][0], KEY_STEP * ARROWS[key][1]]);
    else if (key in ZOOM_KEYS) move(middle(), middle(), ZOOM_KEYS[key]);
    else if (key === "0") setView(FITTED);
    else if (key === "Enter") pick(middle());
    else return;
    event.preventDefault();
    point(middle());
  });
}
