// Every call to the service. Addresses are relative, so the page also works behind a path prefix.

import { t } from "./words.js";

const RETRY_MILLISECONDS = 2000;
/** The service speaks at least every ten seconds. */
const SILENCE_MILLISECONDS = 25_000;

/** A refusal by the service (an RFC 9457 document), or with status 0 no answer at all. */
export class Problem extends Error {
  constructor(status, document = {}) {
    const own = { 0: "problem.offline", 401: "problem.key" }[status];
    const readOnly = document.type === "urn:railmend:forbidden";
    super(
      own ? t(own) : readOnly ? t("problem.readOnly") : (document.detail ?? t("problem.status", { status })),
    );
    this.status = status;
    this.errors = document.errors ?? [];
  }
}

// The key lasts as long as the tab.
export const key = () => sessionStorage.getItem("key");
export const useKey = (value) =>
  value ? sessionStorage.setItem("key", value) : sessionStorage.removeItem("key");

export async function call(path, { method = "GET", query = {}, body, signal, ifMatch, accept } = {}) {
  const search = String(new URLSearchParams(Object.entries(query).filter(([, v]) => v != null && v !== "")));
  const headers = key() ? { Authorization: `Bearer ${key()}` } : {};
  if (ifMatch) headers["If-Match"] = ifMatch;
  if (accept) headers.Accept = accept;
  if (body && !(body instanceof Blob)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  let response;
  try {
    response = await fetch(`v1/${path}${search && "?"}${search}`, { method, headers, body, signal });
  } catch (error) {
    throw signal?.aborted ? error : new Problem(0);
  }
  if (response.ok) return response;
  if (response.status === 401) dispatchEvent(new Event("signed-out"));
  throw new Problem(response.status, await response.json().catch(() => undefined));
}

export const get = async (path, options) => (await call(path, options)).json();

export const post = (path, body, options) => get(path, { method: "POST", body, ...options });

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/**
 * Server-sent events, as [name, data], until `signal` aborts or the caller stops. When the line drops or
 * falls silent it yields ["lost"], and connects again.
 */
export async function* events(path, signal) {
  while (!signal.aborted) {
    const line = new AbortController();
    const hangUp = () => line.abort();
    let silence = setTimeout(hangUp, SILENCE_MILLISECONDS);
    addEventListener("offline", hangUp, { signal: line.signal });
    try {
      // EventSource cannot send a key.
      const options = { signal: AbortSignal.any([signal, line.signal]), accept: "text/event-stream" };
      const reader = (await call(path, options)).body.pipeThrough(new TextDecoderStream()).getReader();
      for (let unread = "", chunk; !(chunk = await reader.read()).done;) {
        clearTimeout(silence);
        silence = setTimeout(hangUp, SILENCE_MILLISECONDS);
        const blocks = (unread + chunk.value).split("\n\n");
        unread = blocks.pop();
        for (const block of blocks) {
          const match = /^event: (\w+)\ndata: (.*)$/s.exec(block);
          if (match) yield [match[1], JSON.parse(match[2])];
        }
      }
    } catch (error) {
      if (error.status >= 400 && error.status < 500 && error.status !== 429) throw error;
    } finally {
      clearTimeout(silence);
      hangUp();
    }
    if (!signal.aborted) yield ["lost"];
    await pause(RETRY_MILLISECONDS);
  }
}

/** Calls `look` now and then every few seconds while the page is in view. The bar tells of an outage. */
export async function poll(signal, look) {
  for (let first = true; !signal.aborted; first = false) {
    if (first || !document.hidden) {
      const lost = await look().then(
        () => false,
        ({ status }) => status === 0 || status >= 500,
      );
      dispatchEvent(new CustomEvent("polled", { detail: { lost } }));
    }
    await pause(RETRY_MILLISECONDS);
  }
}

/** A plain link could not send the key. */
export async function download(path, query, filename) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await call(path, { query })).blob());
  link.download = filename;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
