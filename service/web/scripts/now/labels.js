// Finding room on the map for names.

const GAP = 2;

const overlaps = ([left, top, right, bottom], box) =>
  left < box[2] + GAP && right > box[0] - GAP && top < box[3] && bottom > box[1];

/**
 * Boxes are [left, top, right, bottom]. `size` is that of the type, in pixels. `marks` are boxes to keep
 * clear of where that can be done, and `names` those of text that is there already.
 */
export function room(width, height, size, marks, names = []) {
  const boxes = [...names];
  const fits = ([left, top, right, bottom]) => left >= 0 && top >= 0 && right <= width && bottom <= height;
  const isFree = (box, others) => fits(box) && !others.some((other) => overlaps(box, other));

  function beside([x, y], text, distance, angle) {
    const [dx, dy] = [Math.cos(angle), Math.sin(angle)];
    const length = size * (0.58 * text.length + 0.12 * text.replace(/\D/g, "").length);
    const anchor = dx > 0.35 ? "start" : dx < -0.35 ? "end" : "middle";
    const at = [x + dx * distance, y + dy * (distance + size * (anchor === "middle" ? 0.5 : 0.25))];
    const left = at[0] - { start: 0, middle: length / 2, end: length }[anchor];
    const box = [left, at[1] - size * 0.6, left + length, at[1] + size * 0.6];
    return { x: at[0], y: at[1] + size * 0.35, anchor, box };
  }

  /**
   * The first free place at these distances and in these directions, which is then taken. Null if there is none.
   * A `chief` name may cover marks, and where one is to `insist`, even another name.
   */
  function place(point, text, distances, angles, { insist, chief = insist, gap = 0 } = {}) {
    const places = distances.flatMap((far) => angles.map((angle) => beside(point, text, far, angle)));
    const widened = (box) => box.map((edge, n) => edge + (n < 2 ? -gap : gap));
    const covered = ({ box }) => marks.filter((mark) => overlaps(box, mark)).length;
    const found =
      places.find(({ box }) => isFree(widened(box), boxes) && isFree(widened(box), marks)) ||
      (chief && places.filter(({ box }) => isFree(box, boxes)).sort((a, b) => covered(a) - covered(b))[0]) ||
      (insist ? places[0] : null);
    if (found) boxes.push(found.box);
    return found;
  }

  return { boxes, place };
}

export const around = ([x, y], radius) => [x - radius, y - radius, x + radius, y + radius];
