// Which part of the map is in view, and moving it by pointer, wheel, pinch and keys.

const LEAST_DRAG_PIXELS = 5;
const KEY_PIXELS = 80;
const MOST_ZOOM = 400;
const LONGEST_STEP_PIXELS = 200;
const WIDEST_LANE_PIXELS = 220;

function extent(points) {
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
  const [low, high] = [Math.min, Math.max].map((end) => [end(...xs), end(...ys)]);
  return {
    middle: [0, 1].map((axis) => (low[axis] + high[axis]) / 2),
    size: [0, 1].map((axis) => high[axis] - low[axis]),
  };
}

/** `state` holds the `zoom` and the `middle`, and may outlive the map. `on` has `move`, `hover` and `click`. */
export function viewport(element, points, stretch, state, on) {
  const all = extent(points);
  const pointers = new Map();
  let size = [1, 1];
  let unit = [1, 1];
  let travelled = 0;
  state.zoom ??= 1;
  state.middle ??= all.middle;

  const toScreen = (point) =>
    point.map((value, axis) => size[axis] / 2 + (value - state.middle[axis]) * unit[axis] * state.zoom);
  const toMap = (pixel) =>
    pixel.map((value, axis) => state.middle[axis] + (value - size[axis] / 2) / (unit[axis] * state.zoom));

  function resize(width, height) {
    size = [width, height];
    const fitting = [(width - Math.min(200, width / 5)) / all.size[0], (height - 80) / all.size[1]];
    const least = Math.min(...fitting);
    const most =
      stretch === Infinity ? [WIDEST_LANE_PIXELS, LONGEST_STEP_PIXELS] : [least * stretch, least * stretch];
    unit = fitting.map((each, axis) => Math.min(each, most[axis]));
  }

  function pan(dx, dy) {
    state.middle = toMap([size[0] / 2 - dx, size[1] / 2 - dy]);
    on.move();
  }

  function zoom(factor, about = size.map((length) => length / 2)) {
    const fixed = toMap(about);
    state.zoom = Math.min(MOST_ZOOM, Math.max(1, state.zoom * factor));
    const [x, y] = toScreen(fixed);
    pan(about[0] - x, about[1] - y);
  }

  function reset() {
    Object.assign(state, { zoom: 1, middle: all.middle });
    on.move();
  }

  /** Bring these points into view, so near that `apart` (two points) can be told from each other. */
  function reveal(wanted, apart) {
    const inView = wanted
      .map(toScreen)
      .every((pixel) => pixel.every((at, axis) => at > 20 && at < size[axis] - 20));
    const [a, b] = apart.map(toScreen);
    const gap = Math.hypot(a[0] - b[0], a[1] - b[1]) || 30;
    if (inView && gap >= 10) return;
    const part = extent(wanted);
    const most = Math.min(...size.map((length, axis) => (0.7 * length) / (part.size[axis] * unit[axis])));
    state.zoom = Math.max(1, Math.min(MOST_ZOOM, most, state.zoom * Math.max(1, 30 / gap)));
    state.middle = part.middle;
    on.move();
  }

  function pixelOf({ clientX, clientY }) {
    const { left, top } = element.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  const keys = {
    ArrowLeft: () => pan(KEY_PIXELS, 0),
    ArrowRight: () => pan(-KEY_PIXELS, 0),
    ArrowUp: () => pan(0, KEY_PIXELS),
    ArrowDown: () => pan(0, -KEY_PIXELS),
    "+": () => zoom(1.6),
    "=": () => zoom(1.6),
    "-": () => zoom(1 / 1.6),
    0: reset,
  };
  const handlers = {
    pointerdown(event) {
      if (event.button !== 0) return;
      if (!pointers.size) travelled = 0;
      pointers.set(event.pointerId, pixelOf(event));
      element.setPointerCapture(event.pointerId);
    },
    pointermove(event) {
      const [here, before] = [pixelOf(event), pointers.get(event.pointerId)];
      if (!before) return on.hover(here);
      pointers.set(event.pointerId, here);
      travelled += Math.hypot(here[0] - before[0], here[1] - before[1]);
      const other = [...pointers.values()].find((pixel) => pixel !== here);
      const from = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
      if (other) zoom(from(here) / from(before), other);
      else if (travelled > LEAST_DRAG_PIXELS) pan(here[0] - before[0], here[1] - before[1]);
    },
    pointerup(event) {
      if (pointers.delete(event.pointerId) && travelled <= LEAST_DRAG_PIXELS) on.click(pixelOf(event));
    },
    pointercancel: (event) => pointers.delete(event.pointerId),
    pointerleave: () => on.hover(null),
    wheel(event) {
      event.preventDefault();
      zoom(event.deltaY > 0 ? 1 / 1.25 : 1.25, pixelOf(event));
    },
    keydown(event) {
      if (event.ctrlKey || event.metaKey || event.altKey || !keys[event.key]) return;
      event.preventDefault();
      keys[event.key]();
    },
  };
  for (const [name, handle] of Object.entries(handlers))
    element.addEventListener(name, handle, { passive: false });
  return { toScreen, resize, zoom, reset, reveal };
}
