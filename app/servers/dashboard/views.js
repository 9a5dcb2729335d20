// What each tab lists.

import { closeSession, deleteSnapshot, retryCleanup, revokeKey, setDrained } from "./actions.js";
import { call, pathOf } from "./api.js";
import { bytes, number, span } from "./dom.js";

/**
 * @typedef {object} Cell
 * @property {string} text
 * @property {string} [style]
 * @property {string} [hint]
 * @property {string} [link]
 * @property {(reload: () => Promise<any[]>) => Promise<string | void>} [action] makes it a button
 *
 * @typedef {Record<string, string | undefined>} Query
 * @typedef {{rows: any[], next: string | null}} Page
 *
 * @typedef {object} View
 * @property {string[]} filters
 * @property {string} empty
 * @property {number} [interval] the least time between two loads
 * @property {(query: Query) => Promise<Page>} load
 * @property {(row: any) => string} key
 * @property {Record<string, (row: any, now: number) => Cell | string | null>} columns by heading;
 *   `now` is on the daemon's clock
 */

/** @type {Record<string, string>} */
export const reasons = {
  closed: "Closed",
  max_lifetime: "Reached its max lifetime",
  idle_timeout: "Idle for too long",
  keepalive_timeout: "Keepalives stopped",
  deadline: "Reached its deadline",
  shutdown: "The daemon shut down",
  sandbox_failed: "Its sandbox failed",
  sandbox_lost: "Its sandbox was lost",
};

/** @param {string | null} at @param {number} now @returns {Cell} */
function countdown(at, now) {
  if (!at) return { text: "never", style: "muted" };
  const left = Date.parse(at) - now;
  return { text: left > 0 ? span(left + 999) : "now", style: left < 60_000 ? "soon" : "", hint: at };
}

/** @param {string} at @param {number} now @returns {Cell} */
const ago = (at, now) => ({ text: `${span(now - Date.parse(at))} ago`, hint: at });

/** @param {string | null} id @returns {Cell | null} */
const sessionLink = (id) => (id ? { text: id.slice(0, 8), style: "id", hint: id, link: `#session/${id}` } : null);

/** It is shown whole, where a name would be cut short.
 * @param {string | null | undefined} text @returns {Cell | null} */
const sentence = (text) => (text ? { text, style: "sentence" } : null);

/** @param {string} text @param {Cell["action"]} action @returns {Cell} */
const button = (text, action) => ({ text, style: "action", action });

/** @param {any} engine */
function drainButton(engine) {
  if (engine.state === "removed") return null;
  return engine.state === "drained" ? button("Undrain", () => setDrained(engine, "undrain"))
    : button("Drain", () => setDrained(engine, "drain"));
}

/** @param {number} byteSeconds */
const gibibyteHours = (byteSeconds) => (byteSeconds / 2 ** 30 / 3600).toFixed(3);

/** Both days are included.
 * @param {Query} query */
function usage({ start, end, ...query }) {
  const midnight = (/** @type {string | undefined} */ day, later = 0) => day && new Date(Date.parse(day) + later).toISOString();
  return list("usage", "usage", { ...query, start: midnight(start), end: midnight(end, 864e5) });
}

/** @param {number} used @param {number | null} most */
const share = (used, most, unit = 1) =>
  (most === null ? [used] : [used, most]).map((amount) => +(amount / unit).toFixed(2)).join(" of ");

/** @param {string} path @param {string} field @param {Query} query @returns {Promise<Page>} */
async function list(path, field, query) {
  const page = await call("GET", path, { query });
  return { rows: page[field], next: page.next_cursor };
}

/** @param {string} state @param {Query} query @returns {Promise<Page>} */
async function sessions(state, { id, ...query }) {
  const given = id?.trim().toLowerCase();
  if (given && /^[0-9a-f]{1,3}$/.test(given)) throw new Error("Type at least four digits of the id.");
  if (!given || /^[0-9a-f]{4,31}$/.test(given))
    return list("sessions", "sessions", { ...query, state, id_prefix: given, order: state === "ended" ? "ended" : "" });
  const session = await call("GET", pathOf(given));
  if (session.state !== state) throw new Error(`That session is ${session.state}.`);
  return { rows: [session], next: null };
}

/** @type {View["columns"]} */
const sessionColumns = {
  Session: (session) => sessionLink(session.id),
  Tenant: (session) => session.tenant,
  Agent: (session) => session.agent_id,
  User: (session) => session.user_id,
  Policy: (session) => session.policy,
  Signals: (session) => number(session.signals_written),
};

/** @type {Record<string, View>} */
export const views = {
  live: {
    filters: ["id", "tenant", "agent_id", "user_id"],
    empty: "No live sessions.",
    load: (query) => sessions("active", query),
    key: (session) => session.id,
    columns: {
      ...sessionColumns,
      State: ({ operations, connected, sandbox }) =>
        [operations.length && "busy", connected && "connected", sandbox?.state === "suspended" && "suspended"]
          .filter(Boolean).join(", ") || "active",
      "Last activity": (session, now) => ago(session.last_activity_at, now),
      "Ends in": (session, now) => countdown(session.expires_at, now),
      "Lifetime left": (session, now) => countdown(session.lifetime_ends_at, now),
      Sandbox: ({ sandbox }) => sandbox && { text: sandbox.image, hint: `${sandbox.image} on ${sandbox.engine}` },
      "": (session) => button("Close", () => closeSession(session)),
    },
  },
  ended: {
    filters: ["id", "tenant", "agent_id", "user_id"],
    empty: "No ended sessions.",
    load: (query) => sessions("ended", query),
    key: (session) => session.id,
    columns: {
      ...sessionColumns,
      Why: ({ summary }) => ({ text: reasons[summary.reason] ?? summary.reason, hint: summary.reason }),
      Cause: ({ summary }) => summary.cause && { text: summary.cause, style: "soon", hint: summary.detail },
      Note: ({ summary }) => sentence(summary.note),
      Lasted: ({ summary }) => span(summary.duration_ms),
      Ended: ({ summary }, now) => ago(summary.ended_at, now),
    },
  },
  cleanups: {
    filters: [],
    empty: "No clean-ups are owed.",
    load: (query) => list("cleanups", "cleanups", query),
    key: (cleanup) => `${cleanup.kind}\n${cleanup.id}`,
    columns: {
      Kind: (cleanup) => cleanup.kind,
      Resource: (cleanup) => cleanup.id,
      Session: (cleanup) => sessionLink(cleanup.session_id),
      "Failed attempts": (cleanup) => number(cleanup.attempts),
      "Last error": (cleanup) => sentence(cleanup.last_error),
      "Next attempt in": (cleanup, now) => countdown(cleanup.next_attempt_at, now),
      "": (cleanup) => button("Retry", (reload) => retryCleanup(cleanup, reload)),
    },
  },
  leases: {
    filters: ["tenant", "namespace"],
    empty: "No leases are held.",
    load: (query) => list("leases/held", "leases", query),
    key: (lease) => `${lease.tenant}\n${lease.namespace}\n${lease.key}`,
    columns: {
      Tenant: (lease) => lease.tenant,
      Namespace: (lease) => lease.namespace,
      Key: (lease) => lease.key,
      Owner: (lease) => lease.owner,
      Agent: (lease) => lease.agent_id,
      "Fencing token": (lease) => String(lease.fencing_token),
      Session: (lease) => sessionLink(lease.session_id),
      "Expires in": (lease) => span(lease.remaining_ms + 999),
    },
  },
  snapshots: {
    filters: ["tenant", "name"],
    empty: "No snapshots.",
    load: (query) => list("snapshots", "snapshots", query),
    key: (snapshot) => snapshot.id,
    columns: {
      Snapshot: ({ id }) => ({ text: id.slice(0, 8), style: "id", hint: id }),
      Name: (snapshot) => snapshot.name,
      Tenant: (snapshot) => snapshot.tenant,
      Session: (snapshot) => sessionLink(snapshot.session_id),
      Policy: (snapshot) => snapshot.policy,
      Engine: (snapshot) => snapshot.engine,
      Size: (snapshot) => bytes(snapshot.bytes) + (snapshot.memory ? ", with memory" : ""),
      Created: (snapshot, now) => ago(snapshot.created_at, now),
      "Expires in": (snapshot, now) => countdown(snapshot.expires_at, now),
      "": (snapshot) => button("Delete", () => deleteSnapshot(snapshot)),
    },
  },
  keys: {
    filters: ["tenant"],
    empty: "No keys.",
    load: (query) => list("keys", "keys", query),
    key: (key) => key.id,
    columns: {
      Key: ({ id }) => ({ text: id.slice(0, 8), style: "id", hint: id }),
      Name: (key) => key.name,
      Tenant: (key) => key.tenant,
      Role: (key) => key.role,
      Agent: (key) => key.agent_id,
      Policies: (key) => key.policies.join(", "),
      Created: (key, now) => ago(key.created_at, now),
      "Expires in": (key, now) => countdown(key.expires_at, now),
      "": (key) => button("Revoke", () => revokeKey(key)),
    },
  },
  usage: {
    filters: ["tenant", "by", "start", "end"],
    empty: "No sandbox or snapshot has been used.",
    interval: 3000,
    load: usage,
    key: (used) => `${used.tenant}\n${used.agent_id ?? used.policy ?? used.day}`,
    columns: {
      Tenant: (used) => used.tenant,
      Of: (used) => used.agent_id ?? used.policy ?? used.day ?? "all",
      Sandboxes: (used) => number(used.sandboxes),
      Awake: (used) => span(1000 * used.sandbox_seconds),
      Suspended: (used) => span(1000 * used.suspended_seconds),
      CPU: (used) => span(1000 * used.cpu_seconds),
      "Memory (GiB·h)": (used) => gibibyteHours(used.memory_byte_seconds),
      "Snapshots (GiB·h)": (used) => gibibyteHours(used.snapshot_byte_seconds),
      Egress: (used) => bytes(used.egress_bytes),
    },
  },
  tenants: {
    filters: [],
    empty: "No tenants.",
    load: (query) => list("tenants", "tenants", query),
    key: (tenant) => tenant.name,
    columns: {
      Tenant: (tenant) => tenant.name,
      Sessions: (tenant) => share(tenant.sessions, tenant.max_sessions),
      Sandboxes: (tenant) => share(tenant.sandboxes, tenant.max_sandboxes),
      CPUs: (tenant) => share(tenant.cpus, tenant.max_cpus),
      "Memory (GiB)": (tenant) => share(tenant.memory, tenant.max_memory, 2 ** 30),
      "Waiting creates": (tenant) => number(tenant.waiting),
      Policies: (tenant) => tenant.policies.join(", "),
    },
  },
  engines: {
    filters: [],
    empty: "No engine is in use, since no policy has a sandbox.",
    load: () => list("engines", "engines", {}),
    key: (engine) => engine.name,
    columns: {
      Engine: ({ name, url }) => ({ text: name, hint: url ?? name }),
      State: ({ state }) => ({ text: state, style: state === "up" ? "" : "soon" }),
      Sandboxes: (engine) => number(engine.sandboxes),
      Suspended: (engine) => number(engine.suspended),
      Warm: (engine) => number(engine.warm),
      "Clean-ups": (engine) => number(engine.cleanups),
      Slots: (engine) => share(engine.slots, engine.max_sandboxes),
      CPUs: (engine) => share(engine.cpus, engine.max_cpus),
      "Memory (GiB)": (engine) => share(engine.memory, engine.max_memory, 2 ** 30),
      "Last error": (engine) => sentence(engine.last_error),
      "": drainButton,
    },
  },
};
