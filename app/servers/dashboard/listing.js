// One page of one view. It never asks for more, so it costs the same for any number of sessions.

import { find, setText, show } from "./dom.js";
import { views } from "./views.js";

const pageSize = 25;

export class Listing {
  #view = views.live;
  /** @type {string[]} of the pages up to this one */
  #cursors = [];
  /** @type {import("./views.js").Page} */
  #page = { rows: [], next: null };
  /** By key. A row stays the same element, so focus and a click under way survive a refresh.
   * @type {Map<string, HTMLTableRowElement>} */
  #lines = new Map();
  #latestLoad = 0;
  #now;

  /** @param {() => number} now the daemon's clock */
  constructor(now) {
    this.#now = now;
    addEventListener("hashchange", () => {
      this.#open();
      this.#turnTo([]);
    });
    find("#filters").addEventListener("input", () => this.#turnTo([]));
    find("#next").onclick = () => this.#turnTo([...this.#cursors, this.#page.next ?? ""]);
    find("#previous").onclick = () => this.#turnTo(this.#cursors.slice(0, -1));
    this.#open();
  }

  async refresh() {
    const load = ++this.#latestLoad;
    const filters = this.#view.filters.map((name) => [name, find(`[name=${name}]`).value]);
    const query = { ...Object.fromEntries(filters), limit: pageSize, cursor: this.#cursors.at(-1) };
    /** @type {import("./views.js").Page} */
    let page = { rows: [], next: null };
    let empty = this.#view.empty;
    try {
      page = await this.#view.load(query);
      if (page.next || query.cursor) empty = "Nothing on this page.";
      else if (filters.some(([, value]) => value)) empty = "Nothing matches. A filter takes the whole name.";
    } catch (error) {
      empty = /** @type {Error} */ (error).message;
    }
    if (load !== this.#latestLoad) return;
    this.#page = page;
    show(find("#empty"), page.rows.length ? "" : empty);
    this.draw();
  }

  draw() {
    const body = find("tbody");
    const keys = this.#page.rows.map(this.#view.key);
    for (const [key, line] of this.#lines)
      if (!keys.includes(key) && this.#lines.delete(key)) line.remove();
    this.#page.rows.forEach((row, position) => {
      const line = this.#lines.get(keys[position]) ?? document.createElement("tr");
      this.#lines.set(keys[position], line);
      if (body.rows[position] !== line) body.insertBefore(line, body.rows[position] ?? null);
      Object.values(this.#view.columns).forEach((column, i) =>
        this.#fill(line.cells[i] ?? line.insertCell(), column(row, this.#now())));
    });
    find("#previous").disabled = !this.#cursors.length;
    find("#next").disabled = !this.#page.next;
  }

  clear() {
    ++this.#latestLoad;
    this.#page = { rows: [], next: null };
    this.draw();
  }

  #open() {
    const name = Object.hasOwn(views, location.hash.slice(1)) ? location.hash.slice(1) : "live";
    this.#view = views[name];
    this.clear();
    for (const link of find("nav").children) link.ariaCurrent = String(link.hash === `#${name}`);
    for (const input of find("#filters").elements) input.hidden = !this.#view.filters.includes(input.name);
    find("thead").replaceChildren();
    find("thead").insertRow().append(...Object.keys(this.#view.columns).map((heading) =>
      Object.assign(document.createElement("th"), { textContent: heading })));
    show(find("#empty"), "");
    setText(find("#outcome"), "");
  }

  /** @param {string[]} cursors */
  #turnTo(cursors) {
    this.#cursors = cursors;
    this.#page.next = null;
    this.refresh();
  }

  /** @param {HTMLTableCellElement} element @param {import("./views.js").Cell | string | null} content */
  #fill(element, content) {
    const cell = typeof content === "string" ? { text: content } : (content ?? { text: "–", style: "muted" });
    const { action } = cell;
    element.className = cell.style ?? "";
    element.title = cell.hint ?? cell.text;
    if (!action) return setText(element, cell.text);
    if (!element.firstElementChild) element.replaceChildren(document.createElement("button"));
    const button = find("button", element);
    setText(button, cell.text);
    button.onclick = async () => {
      setText(find("#outcome"), (await action().catch((error) => error.message)) ?? "");
      this.refresh();
    };
  }
}
