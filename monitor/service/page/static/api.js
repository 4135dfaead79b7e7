const TIMEOUT_MS = 8000;

/** The monitor has answered, but with the reason why it will not do as asked. */
export class Refusal extends Error {
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

/** The monitor's JSON answer, or null for "not found". Throws if it gives neither in time. */
export async function get(path, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value !== null);
  const response = await send(`${path}?${new URLSearchParams(given)}`);
  return response.status === 404 ? null : answerIn(response);
}

export async function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  return answerIn(await send(path, { method: "POST", headers, body: JSON.stringify(body) }));
}

function send(path, options = {}) {
  // Not a relative URL, which would inherit a login in the page's address, and be refused for it.
  const url = new URL(`api/${path}`, location.origin + location.pathname);
  return fetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
}

async function answerIn(response) {
  if (response.ok) return response.json();
  const { error } = await response.json().catch(() => ({}));
  throw new Refusal(response.status, error ?? `HTTP ${response.status}`);
}
