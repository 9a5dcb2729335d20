// What buttons do, and how the operator learns what came of it.

import { call, pathOf } from "./api.js";
import { find, pause, setText, show } from "./dom.js";

/** @type {number | undefined} */
let fading;

/** What it says may soon be untrue, so it does not stay.
 * @param {string} text */
export function tell(text, hasFailed = false) {
  const outcome = find("#outcome");
  show(outcome, text);
  outcome.className = hasFailed ? "danger" : "";
  outcome.setAttribute("role", hasFailed ? "alert" : "status");
  outcome.onclick = () => tell("");
  clearTimeout(fading);
  fading = setTimeout(() => show(outcome, ""), hasFailed ? 20_000 : 4000);
}

/** A button stays off for a moment after its action, since by then it may do the opposite.
 * @param {HTMLButtonElement} button
 * @param {() => Promise<string | void>} action may tell what came of it */
export async function perform(button, action) {
  const verb = button.textContent;
  tell("");
  button.disabled = true;
  await action().then((text) => tell(text ?? ""), (error) => tell(`${verb} failed. ${error.message}`, true));
  setTimeout(() => (button.disabled = false), 500);
}

/** Returns the note, or null if the operator has thought better of it.
 * @param {{question: string, subject: string, effect: string, verb: string, takesNote?: boolean}} asked */
async function confirm({ question, subject, effect, verb, takesNote }) {
  const dialog = find("#closing");
  const form = find("form", dialog);
  for (const [selector, text] of [["h2", question], ["#closing-what", subject], [".muted", effect], [".danger", verb]])
    setText(find(selector, dialog), text);
  find("label", dialog).hidden = !takesNote;
  form.reset();
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  return dialog.returnValue === "yes" ? String(form.note.value) : null;
}

/** @param {any} session */
export async function closeSession({ id, agent_id }) {
  const note = await confirm({
    question: "Close this session?", subject: `${id}, of ${agent_id}`, verb: "Close session", takesNote: true,
    effect: "Its leases are released and what it owns is removed. That cannot be undone.",
  });
  if (note === null) return;
  const { reason } = await call("DELETE", pathOf(id), { query: { note } });
  return `Session ${id.slice(0, 8)} ${reason === "closed" ? "has ended" : "had already ended"}: ${reason}.`;
}

/** @param {any} snapshot */
export async function deleteSnapshot({ id, name }) {
  const effect = "What was made from it is not harmed. That cannot be undone.";
  if ((await confirm({ question: "Delete this snapshot?", subject: name ?? id, effect, verb: "Delete" })) === null) return;
  await call("DELETE", `snapshots/${id}`);
  return `Deleted the snapshot ${name ?? id.slice(0, 8)}.`;
}

/** @param {any} key */
export async function revokeKey({ id, name }) {
  const effect = "Its token stops working at once. That cannot be undone.";
  if ((await confirm({ question: "Revoke this key?", subject: name ?? id, effect, verb: "Revoke" })) === null) return;
  await call("DELETE", `keys/${id}`);
  return `Revoked the key ${name ?? id.slice(0, 8)}.`;
}

/** @param {any} engine @param {"drain" | "undrain"} verb */
export async function setDrained({ name }, verb) {
  const changed = await call("POST", `engines/${encodeURIComponent(name)}/${verb}`);
  return `Engine ${name} is ${changed.state}.`;
}

/** The daemon only makes it due, so this waits to see whether an attempt is made.
 * @param {any} cleanup @param {() => Promise<any[]>} reload gives the rows of its page */
export async function retryCleanup({ kind, id }, reload) {
  const before = await call("POST", "cleanups/retry", { body: { kind, id } });
  if (!before.next_attempt_at) throw new Error(`No attempt can be made, since the kind ${kind} is not configured.`);
  for (let looks = 0; looks < 10; ++looks) {
    await pause(200);
    const now = (await reload()).find((one) => one.kind === kind && one.id === id);
    if (!now) return `Removed ${kind} ${id}.`;
    if (now.attempts > before.attempts) throw new Error(now.last_error);
  }
  return `No attempt on ${kind} ${id} has finished yet. It is running, or waits for its turn.`;
}
