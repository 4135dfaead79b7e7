const TIMEOUT_MS = 8000;

/** The monitor's JSON answer, or null for "not found". Throws if it gives neither in time. */
export async function get(path, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value !== null);
  const response = await fetch(`api/${path}?${new URLSearchParams(given)}`, {
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (response.status === 404) return null;
  if (response.status === 400) throw new RangeError((await response.json()).error);
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.json();
}
