// The reader's language and colours, kept in this browser.

const prefersDark = matchMedia("(prefers-color-scheme: dark)");

export const LANGUAGES = { en: "English", es: "Español" };

export function language() {
  const wanted = [localStorage.getItem("language"), ...navigator.languages.map((tag) => tag.slice(0, 2))];
  return wanted.find((code) => code in LANGUAGES) ?? "en";
}

export function theme() {
  const chosen = localStorage.getItem("theme");
  return ["light", "dark"].includes(chosen) ? chosen : prefersDark.matches ? "dark" : "light";
}

export function prefer(name, value) {
  localStorage.setItem(name, value);
  announce();
}

function announce() {
  dispatchEvent(new Event("preferences"));
}

prefersDark.addEventListener("change", announce);
