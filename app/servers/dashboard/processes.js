// A session's background processes, and the output of one as it comes. It only looks, so an open
// dialog keeps no session alive.

import { call } from "./api.js";
import { find, setText, show } from "./dom.js";

const mostCharacters = 200_000;

/** What a terminal would obey and not show. */
const escapes = /\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b]*(?:\x07|\x1b\\)|\r(?=\n)/g;

/** Counts up whenever another output is wanted, which ends the reading of the last. */
let reading = 0;

/** @param {any} process */
function outcomeOf({ state, exit_code, timed_out, out_of_memory }) {
  if (state === "running") return "running";
  if (timed_out) return "timed out";
  return out_of_memory ? "out of memory" : `exit code ${exit_code}`;
}

/** @param {HTMLElement} screen @param {string} text @param {string} style */
function append(screen, text, style) {
  const wasAtEnd = screen.scrollTop + screen.clientHeight >= screen.scrollHeight - 8;
  screen.append(Object.assign(document.createElement("span"), { textContent: text, className: style }));
  let excess = (screen.textContent ?? "").length - mostCharacters;
  for (let first; excess > 0 && (first = screen.firstChild) !== screen.lastChild && first; first.remove())
    excess -= (first.textContent ?? "").length;
  if (wasAtEnd) screen.scrollTop = screen.scrollHeight;
}

/** @param {string} path the process's */
async function follow(path) {
  const own = ++reading;
  const screen = find("#processes pre");
  /** A character can be cut between two chunks of its stream.
   * @type {Record<string, TextDecoder>} */
  const decoders = {};
  screen.replaceChildren();
  for (let after = "0"; ; ) {
    const page = await call("GET", `${path}/output`, { query: { after, wait_ms: "5000", passive: "true" } });
    if (own !== reading) return;
    if (page.dropped_bytes) append(screen, `[${page.dropped_bytes} bytes were dropped]\n`, "muted");
    for (const { stream, data } of page.chunks) {
      const bytes = Uint8Array.from(atob(data), (character) => character.charCodeAt(0));
      const text = (decoders[stream] ??= new TextDecoder()).decode(bytes, { stream: true });
      append(screen, text.replace(escapes, ""), stream === "stderr" ? "danger" : "");
    }
    if (page.exited) return;
    after = String(page.next);
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
}

/** @param {HTMLSelectElement} choice @param {any[]} processes */
function list(choice, processes) {
  for (const option of [...choice.options])
    if (!processes.some(({ id }) => id === option.value)) option.remove();
  for (const process of processes) {
    const known = [...choice.options].find((option) => option.value === process.id);
    const option = known ?? choice.appendChild(new Option("", process.id));
    setText(option, `${process.command.join(" ").slice(0, 200)} (${outcomeOf(process)})`);
  }
}

/** Returns once the dialog is closed.
 * @param {string} path the session's */
export async function showProcesses(path) {
  const dialog = find("#processes");
  const choice = find("select", dialog);
  const report = (/** @type {Error} */ error) => show(find("p", dialog), error.message);
  choice.onchange = () => follow(`${path}/processes/${encodeURIComponent(choice.value)}`).catch(report);
  choice.replaceChildren();
  find("pre", dialog).replaceChildren();
  const opening = (dialog.dataset.opening = String(++reading));
  dialog.onclose = () => ++reading;
  dialog.showModal();
  const isOpen = () => dialog.open && dialog.dataset.opening === opening;
  while (isOpen()) {
    await call("GET", `${path}/processes`, { query: { passive: "true" } }).then(({ processes }) => {
      if (!isOpen()) return;
      list(choice, processes);
      show(find("p", dialog), processes.length ? "" : "No process has been started in the background.");
      if (!processes.length || choice.value) return;
      choice.selectedIndex = processes.length - 1;
      choice.onchange();
    }, report);
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}
