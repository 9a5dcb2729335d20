// What each tab lists, and what its buttons do.

import { call } from "./api.js";
import { find, number, setText, span } from "./dom.js";
import { showProcesses } from "./processes.js";

/**
 * @typedef {object} Cell
 * @property {string} text
 * @property {string} [style]
 * @property {string} [hint]
 * @property {() => Promise<string | void>} [action] makes it a button, and may tell what came of it
 *
 * @typedef {Record<string, string | undefined>} Query
 * @typedef {{rows: any[], next: string | null}} Page
 *
 * @typedef {object} View
 * @property {string[]} filters
 * @property {string} empty
 * @property {(query: Query) => Promise<Page>} load
 * @property {(row: any) => string} key
 * @property {Record<string, (row: any, now: number) => Cell | string | null>} columns by heading;
 *   `now` is on the daemon's clock
 */

/** @type {Record<string, string>} */
const reasons = {
  closed: "Closed",
  max_lifetime: "Reached its max lifetime",
  idle_timeout: "Idle for too long",
  keepalive_timeout: "Keepalives stopped",
  deadline: "Reached its deadline",
  shutdown: "The daemon shut down",
  sandbox_failed: "Its sandbox failed",
  sandbox_lost: "Its sandbox was lost",
};

/** @param {string} id */
const pathOf = (id) => `sessions/${encodeURIComponent(id)}`;

/** @param {string | null} at @param {number} now @returns {Cell} */
function countdown(at, now) {
  if (!at) return { text: "never", style: "muted" };
  const left = Date.parse(at) - now;
  return { text: left > 0 ? span(left + 999) : "now", style: left < 60_000 ? "soon" : "", hint: at };
}

/** @param {string} at @param {number} now @returns {Cell} */
const ago = (at, now) => ({ text: `${span(now - Date.parse(at))} ago`, hint: at });

/** @param {string | null} id @returns {Cell | null} */
function sessionLink(id) {
  if (!id) return null;
  const action = async () => {
    setText(find("#details pre"), JSON.stringify(await call("GET", pathOf(id)), null, 2));
    find("#details").showModal();
  };
  return { text: id.slice(0, 8), style: "id", hint: id, action };
}

/** @param {any} session */
async function close(session) {
  const dialog = find("#closing");
  const form = find("form", dialog);
  setText(find("#closing-what"), `${session.id}, of ${session.agent_id}`);
  form.reset();
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  if (dialog.returnValue !== "close") return;
  const summary = await call("DELETE", pathOf(session.id), { query: { note: form.note.value } });
  return `Session ${session.id.slice(0, 8)} has ended: ${summary.reason}.`;
}

/** @param {any} cleanup */
async function retry({ kind, id }) {
  await call("POST", "cleanups/retry", { body: { kind, id } });
  return `Trying to remove ${kind} ${id} now.`;
}

/** @param {any} engine @returns {Cell | null} */
function drainButton({ name, state }) {
  const verb = state === "drained" ? "Undrain" : "Drain";
  const action = async () => {
    const changed = await call("POST", `engines/${encodeURIComponent(name)}/${verb.toLowerCase()}`);
    return `Engine ${name} is ${changed.state}.`;
  };
  return state === "removed" ? null : { text: verb, style: "action", action };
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
    return list("sessions", "sessions", { ...query, state, id_prefix: given });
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
      Sandbox: ({ id, sandbox }) =>
        sandbox && { text: "Processes", hint: `${sandbox.image} on ${sandbox.engine}`, action: () => showProcesses(pathOf(id)) },
      "": (session) => ({ text: "Close", style: "action", action: () => close(session) }),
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
      Note: ({ summary }) => summary.note,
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
      "Last error": (cleanup) => cleanup.last_error,
      "Next attempt in": (cleanup, now) => countdown(cleanup.next_attempt_at, now),
      "": (cleanup) => ({ text: "Retry", style: "action", action: () => retry(cleanup) }),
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
      "Last error": (engine) => engine.last_error,
      "": drainButton,
    },
  },
};
