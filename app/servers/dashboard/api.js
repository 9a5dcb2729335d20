// The daemon's routes. URLs are relative, so that the page works under a proxy's prefix.

const tokenKey = "curfew-token";

export class Problem extends Error {
  /** @param {string} code @param {string} detail */
  constructor(code, detail) {
    super(detail);
    this.code = code;
  }
}

export const hasToken = () => sessionStorage.getItem(tokenKey) !== null;

/** @param {string | null} token */
export function setToken(token) {
  if (token === null) sessionStorage.removeItem(tokenKey);
  else sessionStorage.setItem(tokenKey, token);
}

/** @param {string} id a session's */
export const pathOf = (id) => `sessions/${encodeURIComponent(id)}`;

/**
 * Throws a `Problem` for anything but a success. Empty parameters are left out.
 * @param {string} method
 * @param {string} path
 * @param {object} request
 * @param {Record<string, string | undefined>} [request.query]
 * @param {object | string} [request.body] a text goes as it is
 * @param {boolean} [request.raw] makes the answer a `Blob`
 * @param {number} [request.timeout]
 * @param {boolean} [request.outlivesPage]
 * @returns {Promise<any>}
 */
export async function call(method, path, { query = {}, body, raw, timeout = 10_000, outlivesPage } = {}) {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) if (value) search.set(name, value);
  let response, answer;
  try {
    response = await fetch(`v1/${path}?${search}`, {
      method,
      body: typeof body === "string" ? body : JSON.stringify(body),
      keepalive: outlivesPage,
      headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(tokenKey)}` } : {},
      redirect: "manual",
      cache: "no-store",
      // @ts-ignore: TypeScript 4.8 does not know this yet.
      signal: AbortSignal.timeout(timeout),
    });
    if (response.status === 204) answer = {};
    else if (response.type !== "opaqueredirect") answer = await (raw && response.ok ? response.blob() : response.json());
  } catch {
    throw new Problem("unreachable", "The daemon does not answer.");
  }
  if (!answer) throw new Problem("not_leader", "This node is a standby.");
  if (!response.ok) throw new Problem(answer.code, answer.detail);
  return answer;
}
