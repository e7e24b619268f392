// Requests to the service. Addresses are relative, so the page also works behind a path prefix.

import { state } from "../common/state.js";

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

// The token lasts as long as the tab.
const TOKEN_KEY = "isobit-token";
export const token = () => sessionStorage.getItem(TOKEN_KEY);
export const keepToken = (text) => sessionStorage.setItem(TOKEN_KEY, text);

export const seconds = (isoTime) => Date.parse(isoTime) / 1000;

let clockError = 0;
/** The time on the service's clock, to a second or so. */
export const serviceTime = () => Date.now() / 1000 - clockError;

export async function request(path, query = {}, timeout = 120) {
  const given = Object.entries(query).filter(([, value]) => value !== null);
  const response = await fetch(`${path}?${new URLSearchParams(given)}`, {
    headers: token() ? { Authorization: `Bearer ${token()}` } : {},
    cache: "no-store",
    signal: AbortSignal.timeout(1000 * timeout),
  });
  clockError = Date.now() / 1000 - seconds(response.headers.get("Date")) || 0;
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw new Refusal(response.status, detail ?? `The service answered ${response.status}.`);
}

export const sitePath = (name) => `v1/sites/${encodeURIComponent(name)}`;

/** A route of the site on show. */
export const ask = (route, query) => request(sitePath(state.site.name) + route, query);
export const askJson = async (route, query) => (await ask(route, query)).json();

export function openStream(name) {
  const url = new URL(`${sitePath(name)}/stream?format=compact`, location);
  url.protocol = url.protocol.replace("http", "ws");
  // A subprotocol's name may not hold "=", "/" or brackets, as a token may.
  const encoded = token() && encodeURIComponent(token()).replaceAll("(", "%28").replaceAll(")", "%29");
  return Object.assign(new WebSocket(url, encoded ? ["isobit", encoded] : []), { binaryType: "arraybuffer" });
}

export const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

/** `task`, never run twice at once: calls made meanwhile become one more run. A slow service gets no queue. */
export function oneAtATime(task) {
  let [running, wanted] = [false, false];
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    try {
      while (wanted) {
        wanted = false;
        await task();
      }
    } finally {
      running = false;
    }
  };
}
