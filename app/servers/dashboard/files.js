// A sandbox's files. Reading them is activity and wakes it, so nothing is read until it is asked for.

import { perform } from "./actions.js";
import { call } from "./api.js";
import { bytes, element, find, save, show } from "./dom.js";

const mostShown = 256 << 10;
const mostSaved = 256 << 20;

export class Files {
  #form = find("#files form");
  #path;
  #isGone = false;

  /** @param {string} path the session's */
  constructor(path) {
    this.#path = path;
    this.#form.reset();
    this.#form.onsubmit = (/** @type {Event} */ event) => {
      event.preventDefault();
      perform(find("button", this.#form), async () => this.#list(this.#form.path.value || (await this.#ask("user", {})).cwd));
    };
    find("#files ul").replaceChildren();
    show(find("#files pre"), "");
  }

  close() {
    this.#isGone = true;
  }

  /** @param {string} route @param {Record<string, string | undefined>} query */
  #ask(route, query) {
    return call("GET", `${this.#path}/${route}`, { query, timeout: 60_000 });
  }

  /** @param {string} label @param {() => Promise<string | void>} action @param {HTMLElement[]} more */
  #line(label, action, ...more) {
    const button = element("button", label, "link");
    button.onclick = () => perform(button, action);
    const line = element("li");
    line.append(button, ...more);
    return line;
  }

  /** @param {string} directory @param {string} [cursor] */
  async #list(directory, cursor) {
    const { entries, next_cursor } = await this.#ask("dir", { path: directory, limit: "500", cursor });
    if (this.#isGone) return;
    const base = directory.replace(/\/+$/, "");
    const lines = entries.map((/** @type {any} */ { name, type, size }) =>
      this.#line(type === "directory" ? `${name}/` : name, () => this.#open(`${base}/${name}`),
        element("span", type === "file" ? bytes(size) : type === "directory" ? "" : type, "muted")));
    if (base) lines.unshift(this.#line("../", () => this.#list(base.replace(/\/[^/]*$/, "") || "/")));
    if (next_cursor) lines.push(this.#line("More…", () => this.#list(directory, next_cursor)));
    this.#form.path.value = directory;
    find("#files ul").replaceChildren(...lines);
    show(find("#files pre"), "");
  }

  /** Shows a short text, and saves any other file.
   * @param {string} path */
  async #open(path) {
    const { type, size } = await this.#ask("stat", { path });
    if (type === "directory") return this.#list(path);
    if (size > mostSaved) throw new Error(`It has ${bytes(size)}; fetch it with curfew cp.`);
    const content = await call("GET", `${this.#path}/file`, { query: { path }, raw: true, timeout: 300_000 });
    const text = content.size <= mostShown ? await content.text() : "\0";
    if (text.includes("\0")) return save(content, path.replace(/.*\//, ""));
    if (!this.#isGone) show(find("#files pre"), text || "(empty)");
  }
}
