// Times on the service day: seconds inside, HH:MM outside. Hours may pass 24.

export function seconds(face) {
  const [hours, minutes, rest = 0] = face.split(":").map(Number);
  return hours * 3600 + minutes * 60 + rest;
}

export function face(time) {
  const parts = [Math.floor(time / 3600), Math.floor(time / 60) % 60];
  return parts.map((part) => String(part).padStart(2, "0")).join(":");
}

/** HH:MM, of a time that may have seconds. */
export const brief = (time) => time && face(seconds(time));

/** The time of day in a zone, or in the browser's. */
export const wallClock = (timeZone) =>
  new Date().toLocaleTimeString("en-GB", {
    hour: "2-digit",
    minute: "2-digit",
    timeZone: timeZone ?? undefined,
  });

/** What a person types (13:20, 13.20, 13h20, 1320 or 13) as HH:MM, or null. To the API, 1320 is minutes. */
export function typedTime(text) {
  const match = /^(\d{1,2})(?:[:.h ]?([0-5]\d)(:[0-5]\d)?)?$/i.exec(text.trim());
  return match && `${match[1].padStart(2, "0")}:${match[2] ?? "00"}${match[3] ?? ""}`;
}

export const LAST_TIME = 240 * 3600;
