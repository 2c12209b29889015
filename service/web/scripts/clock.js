// Times on the service day: seconds inside, HH:MM outside. Hours may pass 24.

export function seconds(face) {
  const [hours, minutes, rest = 0] = face.split(":").map(Number);
  return hours * 3600 + minutes * 60 + rest;
}

export function face(time) {
  const parts = [Math.floor(time / 3600), Math.floor(time / 60) % 60];
  return parts.map((part) => String(part).padStart(2, "0")).join(":");
}

/** What a person types (13:20, 13.20, 13h20, 1320 or 13) as HH:MM, or null. To the API, 1320 is minutes. */
export function typedTime(text) {
  const match = /^(\d{1,2})(?:[:.h ]?([0-5]\d)(:[0-5]\d)?)?$/i.exec(text.trim());
  return match && `${match[1].padStart(2, "0")}:${match[2] ?? "00"}${match[3] ?? ""}`;
}

export const DEFAULT_RECOVERY = 3600;
export const LAST_TIME = 240 * 3600;

/** τ3 of a blockade or a speed restriction, in seconds. */
export const recoveryOf = (period) =>
  period.recovery ? seconds(period.recovery) : seconds(period.end) + DEFAULT_RECOVERY;
