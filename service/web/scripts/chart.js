// What the page's own charts share.

import { face } from "./clock.js";
import { fill, html, magnification, shorten, svg, whenSized } from "./dom.js";

const TOP = 18;
const BOTTOM = 22;
const TICK_PIXELS = 64;
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440].map((minutes) => minutes * 60);

export const LETTER_PIXELS = 7;

export const scale = (low, high, from, to) => (value) =>
  from + ((value - low) * (to - from)) / (high - low || 1);

export function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

/** 1, 2 or 5 times a power of ten, and at least `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

export const text = (x, y, content, anchor = "middle", kind = "") =>
  svg("text", { x, y: y + 4, "text-anchor": anchor, class: kind }, content);

/** A path that holds each [x, y] until the next, and the last until `end`. */
export const steps = (points, end) =>
  `${points.map(([x, y], n) => (n ? `H${x}V${y}` : `M${x} ${y}`)).join("")}H${end}`;

/** A chart as wide as its place. `draw(width)` returns its content. */
export function chart(name, height, draw) {
  const element = html("div", { class: "chart" });
  element.draw = (width) => {
    const larger = magnification();
    const size = { width, height: height * larger, viewBox: `0 0 ${width / larger} ${height}` };
    element.style.height = `${size.height}px`;
    fill(element, svg("svg", { ...size, role: "img", "aria-label": name }, draw(width / larger)));
  };
  element.style.height = `${height * magnification()}px`;
  whenSized(element, element.draw);
  return element;
}

/**
 * A chart over `period` ({start, end, closures, moments}), with `labels` ([y, text]) down its left.
 * `draw(x)` returns the content, whose y runs from 0 to `height`. `x` keeps times inside the period.
 */
export function timeChart({ name, period, height, labels, left = 150 }, draw) {
  return chart(name, TOP + height + BOTTOM, (width) => {
    const right = width - 18;
    const exact = scale(period.start, period.end, left, right);
    const x = (time) => Math.max(left, Math.min(right, exact(time)));
    const step = CLOCK_STEPS.find((each) => exact(each) - exact(0) >= TICK_PIXELS) ?? CLOCK_STEPS.at(-1);
    const upright = (time, kind) => svg("path", { class: kind, d: `M${x(time)} 0V${height}` });
    let free = 0;
    const moments = period.moments.map(([label, time]) => {
      const at = Math.max(x(time), free);
      free = at + 36;
      return [upright(time, "moment"), text(at, -10, label, "middle", "quiet")];
    });
    return svg(
      "g",
      { transform: `translate(0 ${TOP})` },
      period.closures.map(([start, end]) =>
        svg("rect", { class: "closure", x: x(start), width: x(end) - x(start), height }),
      ),
      multiples(step, period.start, period.end).map((time) => [
        upright(time, "grid"),
        text(x(time), height + 12, face(time), "middle", "quiet"),
      ]),
      labels.map(([y, label]) => [
        svg("path", { class: "grid", d: `M${left} ${y}H${right}` }),
        svg(
          "g",
          {},
          svg("title", {}, label),
          text(left - 8, y, shortenWithin(label, left - 8), "end", "quiet"),
        ),
      ]),
      moments,
      draw(x),
    );
  });
}

/** Keeps the end, where a unit's number is. */
function shortenWithin(label, pixels) {
  const most = Math.floor(pixels / (LETTER_PIXELS - 0.6));
  const [number] = /(-\d{1,4})?$/.exec(label);
  return shorten(label.slice(0, label.length - number.length), most - number.length) + number;
}

export const sampleLine = (kind) => svg("path", { class: `line ${kind}`, d: "M0 7H26" });

/** A legend, from [a sample 26 by 14, its meaning]. */
export const key = (...entries) =>
  html(
    "div",
    { class: "row key" },
    entries.map(([sample, meaning]) =>
      html("span", {}, svg("svg", { width: 26, height: 14 }, sample), meaning),
    ),
  );
