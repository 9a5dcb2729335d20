// One page of a sandbox's history, as a timeline.

import { perform } from "./actions.js";
import { call } from "./api.js";
import { element, find, number, setText, show, span } from "./dom.js";

const pageSize = "200";

/** @param {string} word */
const quoted = (word) => (/^[^\s"']+$/.test(word) ? word : JSON.stringify(word));

/** @param {any} entry */
function subjectOf({ type, action, command, truncated, path, to, host, port, snapshot }) {
  if (type === "command") return (command?.map(quoted).join(" ") ?? "(encrypted with a missing key)") + (truncated ? "…" : "");
  const place = host ? [host, port].filter(Boolean).join(":") : port;
  return [action.replace("_", " "), path, to && `→ ${to}`, place, snapshot?.slice(0, 8)].filter(Boolean).join(" ");
}

/** @param {any} entry */
function outcomeOf({ type, user, exit_code, duration_ms, allowed, count, reason, cause, detail }) {
  const took = duration_ms < 1000 ? `${duration_ms} ms` : span(duration_ms);
  return [
    type === "egress" && (allowed ? "allowed" : "refused"), count > 1 && `${number(count)} times`,
    user && `as ${user}`, exit_code !== null && `exit code ${exit_code}`,
    type === "command" && (duration_ms === null ? "running" : took),
    reason, [cause, detail].filter(Boolean).join(": "),
  ].filter(Boolean).join(" · ");
}

export class History {
  /** @type {string[]} of the pages up to this one */
  #cursors = [];
  #latestLoad = 0;
  #path;

  /** @param {string} path the session's @param {string} type */
  constructor(path, type) {
    this.#path = path;
    const choice = find("#history select");
    choice.value = type;
    choice.onchange = () => {
      history.replaceState(null, "", location.hash.replace(/(\?.*)?$/, choice.value && `?type=${choice.value}`));
      this.#turnTo([]);
    };
    find("#latest").onclick = () => perform(find("#latest"), () => this.#turnToLatest());
    find("#earlier").onclick = () => this.#turnTo(this.#cursors.slice(0, -1));
    find("#history ol").replaceChildren();
  }

  async refresh() {
    const load = ++this.#latestLoad;
    const { entries, next_cursor } = await this.#read(this.#cursors.at(-1));
    if (load !== this.#latestLoad) return;
    const timeline = find("#history ol");
    while (timeline.children.length > entries.length) timeline.lastChild.remove();
    entries.forEach((/** @type {any} */ entry, /** @type {number} */ i) => this.#fill(timeline.children[i] ?? this.#addLine(), entry));
    show(find("#history > p"), entries.length ? "" : "Nothing of this kind has happened.");
    find("#earlier").disabled = !this.#cursors.length;
    find("#later").disabled = !next_cursor;
    find("#later").onclick = () => this.#turnTo([...this.#cursors, next_cursor]);
  }

  close() {
    ++this.#latestLoad;
    this.#cursors = [];
  }

  /** @param {string | undefined} cursor */
  #read(cursor) {
    return call("GET", `${this.#path}/history`, { query: { type: find("#history select").value, limit: pageSize, cursor } });
  }

  async #turnToLatest() {
    const [from, cursors] = [this.#cursors, [...this.#cursors]];
    while (from === this.#cursors) {
      const { next_cursor } = await this.#read(cursors.at(-1));
      if (next_cursor) cursors.push(next_cursor);
      else if (from === this.#cursors) this.#turnTo(cursors);
    }
  }

  /** @param {string[]} cursors */
  #turnTo(cursors) {
    this.#cursors = cursors;
    find("#earlier").disabled = find("#later").disabled = true;
    // The next poll shows any trouble.
    this.refresh().catch(() => {});
  }

  #addLine() {
    const line = find("#history ol").appendChild(element("li"));
    line.append(element("time"), element("span", "", "badge"), element("code"), element("span", "", "muted actor"),
      element("span", "", "outcome"));
    return line;
  }

  /** @param {HTMLElement} line @param {any} entry */
  #fill(line, entry) {
    const actor = entry.agent_id && entry.agent_id !== entry.actor ? `${entry.agent_id} (key ${entry.actor.slice(0, 8)})` : entry.actor;
    [new Date(entry.at).toLocaleString("sv"), entry.type, subjectOf(entry), actor, outcomeOf(entry)]
      .forEach((text, i) => setText(line.children[i], text));
    line.className = entry.cause || entry.exit_code || entry.allowed === false ? "failed" : "";
  }
}
