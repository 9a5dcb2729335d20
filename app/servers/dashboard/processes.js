// A session's background processes, and the output of one as it comes. Looking keeps no session alive
// and wakes no sandbox. Only a terminal that the operator opens does.

import { perform, tell } from "./actions.js";
import { call, Problem } from "./api.js";
import { bytes, find, number, pause, save, setText, show } from "./dom.js";
import { linesKept, Screen } from "./terminal.js";

const shell = ["sh", "-c", "command -v bash >/dev/null && exec bash; exec sh"];

/** @param {any} process */
function outcomeOf({ state, exit_code, timed_out, out_of_memory }) {
  if (state === "running") return "running";
  if (timed_out) return "timed out";
  return out_of_memory ? "out of memory" : `exit code ${exit_code}`;
}

/** @param {any} page @returns {[string, Uint8Array][]} */
const chunksOf = (page) =>
  page.chunks.map((/** @type {any} */ { stream, data }) =>
    [stream, Uint8Array.from(atob(data), (character) => character.charCodeAt(0))]);

export class Processes {
  #panel = find("#processes");
  #choice = find("select", this.#panel);
  /** @type {any[]} */
  #known = [];
  /** The ids of the terminals that were opened here.
   * @type {Set<string>} */
  #own = new Set();
  /** @type {Screen | undefined} */
  #screen;
  #droppedBytes = 0;
  #isGone = false;
  #path;

  /** @param {string} path the session's */
  constructor(path) {
    this.#path = path;
    this.#choice.replaceChildren();
    this.#choice.onchange = () => this.#follow(this.#choice.value);
    find("#open-terminal").onclick = () => perform(find("#open-terminal"), () => this.#openTerminal());
    find("#save-output").onclick = () => perform(find("#save-output"), () => this.#save());
    find("#screen").hidden = true;
    show(find("#output-notice"), "");
  }

  /** @param {any} session */
  async refresh(session) {
    /** For the processes that were running when the sandbox last told. */
    let [doubt, trouble] = ["", ""];
    if (session.state === "ended") [doubt, trouble] = ["ended with its session", "The session has ended."];
    else if (session.sandbox.state === "suspended")
      [doubt, trouble] = ["suspended", "The sandbox is suspended. Its output goes on here when it wakes."];
    else
      await call("GET", `${this.#path}/processes`, { query: { passive: "true" } }).then(
        ({ processes }) => (this.#known = processes), (error) => ([doubt, trouble] = ["unknown", error.message]));
    find("#open-terminal").hidden = session.state === "ended";
    this.draw(doubt, trouble);
  }

  /** @param {string} doubt @param {string} trouble */
  draw(doubt, trouble) {
    if (this.#isGone) return;
    const options = () => /** @type {HTMLOptionElement[]} */ ([...this.#choice.options]);
    for (const option of options())
      if (this.#known.some(({ id }) => id === option.value)) continue;
      else if (option.selected) setText(option, `${option.title} (gone from the sandbox)`);
      else option.remove();
    for (const process of this.#known) {
      const option = options().find(({ value }) => value === process.id) ?? this.#choice.appendChild(new Option("", process.id));
      option.title = process.command.join(" ").slice(0, 200);
      setText(option, `${option.title} (${(process.state === "running" && doubt) || outcomeOf(process)})`);
    }
    this.#choice.hidden = find("#save-output").hidden = !this.#choice.length;
    find("#save-output").hidden ||= !!doubt;
    show(find("#process-state"), trouble || (this.#choice.length ? "" : "No process has been started in the background."));
    if (this.#choice.length && !this.#screen) this.#follow((this.#choice.value = this.#known.at(-1).id));
    this.#noteLosses();
  }

  /** A shell whose terminal has gone is told so, as over ssh. */
  close() {
    this.#isGone = true;
    this.#screen?.close();
    this.#screen = undefined;
    for (const id of this.#own)
      call("POST", `${this.#path}/processes/${id}/signal`, { body: { signal: "HUP" }, outlivesPage: true }).catch(() => {});
  }

  #noteLosses() {
    const notices = [];
    if (this.#droppedBytes) notices.push(`${bytes(this.#droppedBytes)} of the output were dropped before they were read.`);
    if (this.#screen?.hasLostItsStart)
      notices.push(`Only the last ${number(linesKept)} lines are shown. Save the output to get the earlier ones.`);
    show(find("#output-notice"), notices.join(" "));
  }

  async #openTerminal() {
    const body = { command: shell, pty: { cols: 80, rows: 24 }, env: { TERM: "xterm-256color" } };
    const started = await call("POST", `${this.#path}/processes`, { body, timeout: 60_000 });
    this.#own.add(started.id);
    if (this.#isGone) return this.close();
    this.#known.push(started);
    this.#follow(started.id);
    this.draw("", "");
    this.#choice.value = started.id;
  }

  async #save() {
    const page = await call("GET", `${this.#path}/processes/${this.#choice.value}/output`, { query: { passive: "true" } });
    save(new Blob(chunksOf(page).map(([, data]) => data)), "output.txt");
    if (page.dropped_bytes) return `The sandbox no longer has the first ${bytes(page.dropped_bytes)}.`;
  }

  /** @param {string} path the process's */
  #keyboardFor(path) {
    let sending = Promise.resolve();
    /** In the order of the keys.
     * @param {string} route @param {object | string} body */
    const send = (route, body) => {
      sending = sending.then(() => call("POST", `${path}/${route}`, { body }))
        .catch((error) => tell(`The terminal did not get that. ${error.message}`, true));
    };
    return {
      onInput: (/** @type {string} */ text) => send("input", text),
      onResize: (/** @type {any} */ { cols, rows }) => send("resize", { cols, rows }),
    };
  }

  /** Goes on through any trouble that may pass, until another output is wanted.
   * @param {string} id */
  async #follow(id) {
    const path = `${this.#path}/processes/${encodeURIComponent(id)}`;
    this.#screen?.close();
    find("#screen").hidden = false;
    const screen = (this.#screen = new Screen(find("#screen"), this.#own.has(id) ? this.#keyboardFor(path) : undefined));
    this.#droppedBytes = 0;
    for (let after = "0"; screen === this.#screen; )
      try {
        while (document.hidden) await pause(250);
        const page = await call("GET", `${path}/output`, { query: { after, wait_ms: "5000", passive: "true" } });
        if (screen !== this.#screen) return;
        this.#droppedBytes += page.dropped_bytes;
        for (const [stream, data] of chunksOf(page)) screen.write(stream, data);
        if (page.exited) return;
        after = String(page.next);
        await pause(this.#own.has(id) ? 0 : 100);
      } catch (error) {
        if (!(error instanceof Problem)) throw error;
        // The list of processes says which it is.
        if (["session_ended", "session_not_found", "not_found"].includes(error.code)) return;
        await pause(1000);
      }
  }
}
