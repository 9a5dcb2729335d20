// The page of one session, live or ended.

import { closeSession, perform } from "./actions.js";
import { call, pathOf } from "./api.js";
import { bytes, element, find, number, setText, show, span } from "./dom.js";
import { Files } from "./files.js";
import { History } from "./history.js";
import { Processes } from "./processes.js";
import { plot } from "./timeseries.js";
import { reasons } from "./views.js";

/** @param {string | null} at */
const time = (at) => at && new Date(at).toLocaleString("sv");

/** @param {Record<string, string>} map */
const pairs = (map) => Object.entries(map).map(([key, value]) => `${key} = ${value}`).join("\n");

/** @param {any} session @returns {[string, any][]} */
function factsOf(session) {
  const { sandbox, summary } = session;
  const limits = sandbox && [sandbox.cpus && `${sandbox.cpus} CPUs`, sandbox.memory && `${bytes(sandbox.memory)} of memory`,
    sandbox.disk && `${bytes(sandbox.disk)} of disk`];
  return Object.entries({
    Tenant: session.tenant,
    Agent: session.agent_id,
    User: session.user_id,
    Policy: session.policy,
    Created: time(session.created_at),
    "Last activity": time(session.last_activity_at),
    Ends: time(session.expires_at),
    Ended: summary && `${time(summary.ended_at)}, after ${span(summary.duration_ms)}`,
    Note: summary?.note,
    Sandbox: sandbox && `${sandbox.image} on ${sandbox.engine}, ${sandbox.state}`,
    Limits: limits?.filter(Boolean).join(", "),
    "Files kept as": summary?.snapshot,
    Signals: Object.entries(session.signals).map(([type, { count }]) => `${number(count)} ${type}`).join(", "),
    Operations: session.operations.map((/** @type {any} */ { kind, id }) => kind ?? id).join(", "),
    Resources: session.resources.map((/** @type {any} */ { kind, id }) => `${kind} ${id}`).join("\n"),
    Metadata: pairs(session.metadata),
    Capabilities: pairs(session.capabilities),
  }).filter(([, value]) => value);
}

export class SessionPage {
  #path;
  #history;
  #processes;
  #files;
  /** @type {any[]} */
  #samples = [];
  /** Of the last page of the sandbox's changes, and the latest death among them. */
  #changes = { cursor: "", death: "" };
  #facts = "";
  #isGone = false;

  /** @param {string} id @param {URLSearchParams} filters */
  constructor(id, filters) {
    this.#path = pathOf(id);
    this.#history = new History(this.#path, filters.get("type") ?? "");
    this.#processes = new Processes(this.#path);
    this.#files = new Files(this.#path);
    setText(find("#session h2"), `Session ${id}`);
    this.#showNothing("");
  }

  async refresh() {
    const session = await call("GET", this.#path).catch((error) => {
      if (error.code !== "session_not_found") throw error;
      if (!this.#isGone) this.#showNothing(error.message);
    });
    if (!session || this.#isGone) return;
    this.#showFacts(session);
    if (session.sandbox)
      await Promise.all([this.#history.refresh(), this.#processes.refresh(session), this.#showSamples(session), this.#showDeath(session)]);
  }

  /** @param {string} trouble */
  doubt(trouble) {
    this.#processes.draw("unknown", trouble);
  }

  close() {
    this.#isGone = true;
    this.#history.close();
    this.#processes.close();
    this.#files.close();
  }

  /** @param {string} why */
  #showNothing(why) {
    this.#facts = "";
    find("#session dl").replaceChildren();
    for (const selector of ["#session-state", "#close-session", "#sandbox"]) find(selector).hidden = true;
    show(find("#death"), why);
  }

  /** @param {any} session */
  #showFacts(session) {
    const { summary } = session;
    show(find("#session-state"), summary ? (reasons[summary.reason] ?? summary.reason) : session.state);
    find("#close-session").hidden = find("#files").hidden = !!summary;
    find("#close-session").onclick = () => perform(find("#close-session"), () => closeSession(session));
    find("#sandbox").hidden = !session.sandbox;
    const facts = factsOf(session);
    if (this.#facts === (this.#facts = JSON.stringify(facts))) return;
    find("#session dl").replaceChildren(...facts.map(([name, value]) => {
      const fact = element("div");
      fact.append(element("dt", name), element("dd", value));
      return fact;
    }));
  }

  /** @param {any} session */
  async #showDeath({ summary }) {
    for (let more = true; more && !this.#isGone; ) {
      const query = { type: "sandbox", limit: "1000", cursor: this.#changes.cursor };
      const { entries, next_cursor } = await call("GET", `${this.#path}/history`, { query });
      for (const { action, at, cause, detail } of entries)
        if (action === "died" || action === "restarted")
          this.#changes.death = `${time(at)}: its sandbox ${action === "died" ? "died" : "was restarted"} (${cause}): ${detail}`;
      if ((more = !!next_cursor)) this.#changes.cursor = next_cursor;
    }
    if (!this.#isGone)
      show(find("#death"), summary?.cause ? `Cause of death (${summary.cause}): ${summary.detail}` : this.#changes.death);
  }

  /** @param {any} session */
  async #showSamples({ sandbox }) {
    // The latest sample is still being added to, so it is read again.
    const known = this.#samples.slice(0, -1);
    const start = known.length ? new Date(Date.parse(known.at(-1).at) + 1).toISOString() : undefined;
    for (let cursor = ""; cursor !== null && !this.#isGone; ) {
      const page = await call("GET", `${this.#path}/metrics`, { query: { start, cursor } });
      known.push(...page.samples);
      cursor = page.next_cursor;
    }
    if (this.#isGone) return;
    this.#samples = known;
    const cores = (/** @type {number} */ value) => `${+value.toFixed(2)} CPUs`;
    for (const [name, limit, label] of /** @type {const} */ ([["cpu", sandbox.cpus, cores], ["memory", sandbox.memory, bytes]])) {
      plot(find(`#${name} svg`), known.map((sample) => [Date.parse(sample.at), sample[name]]), limit, label);
      setText(find(`#${name} output`), known.length ? label(known.at(-1)[name]) : "no samples");
    }
  }
}
