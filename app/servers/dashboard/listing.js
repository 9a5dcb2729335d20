// One page of one view. It never asks for more, so it costs the same for any number of sessions.

import { perform } from "./actions.js";
import { element, find, setText, show } from "./dom.js";
import { views } from "./views.js";

const pageSize = 25;

export class Listing {
  #name = "live";
  /** @type {string[]} of the pages up to this one */
  #cursors = [];
  /** @type {import("./views.js").Page} */
  #page = { rows: [], next: null };
  /** By key. A row stays the same element, so focus and a click under way survive a refresh.
   * @type {Map<string, HTMLTableRowElement>} */
  #lines = new Map();
  #latestLoad = 0;
  #loadedAt = -Infinity;
  #isPointedAt = false;
  #now;

  /** @param {() => number} now the daemon's clock */
  constructor(now) {
    this.#now = now;
    find("#filters").addEventListener("input", () => this.#turnTo([]));
    find("#filters").onsubmit = (/** @type {Event} */ event) => event.preventDefault();
    find("#next").onclick = () => this.#page.next && this.#turnTo([...this.#cursors, this.#page.next]);
    find("#previous").onclick = () => this.#turnTo(this.#cursors.slice(0, -1));
    // Not the table's body, which the pointer leaves when the row under it fades.
    find("#lists .scroll").onpointermove = () => (this.#isPointedAt = true);
    find("#lists .scroll").onpointerleave = () => (this.#isPointedAt = false);
  }

  get #view() {
    return views[this.#name];
  }

  /** @returns {[string, string][]} */
  get #filters() {
    return this.#view.filters.map((name) => [name, find(`#filters [name=${name}]`).value]);
  }

  /** @param {string} name @param {URLSearchParams} filters */
  open(name, filters) {
    this.#name = Object.hasOwn(views, name) ? name : "live";
    this.clear();
    for (const link of find("nav").children) link.ariaCurrent = String(link.hash === `#${this.#name}`);
    for (const input of find("#filters").elements) {
      input.hidden = !this.#view.filters.includes(input.name);
      input.value = filters.get(input.name) ?? input.options?.[0].value ?? "";
    }
    find("thead").replaceChildren();
    find("thead").insertRow().append(...Object.keys(this.#view.columns).map((heading) => element("th", heading)));
    show(find("#empty"), "");
    this.#cursors = [];
  }

  async refresh() {
    if (performance.now() >= this.#loadedAt + (this.#view.interval ?? 0)) await this.#load();
  }

  /** While the pointer is on the rows, none of them moves: new ones go last, and old ones fade. */
  draw() {
    const body = find("tbody");
    const keys = this.#page.rows.map(this.#view.key);
    const holdsStill = this.#isPointedAt && keys.length > 0;
    for (const [key, line] of this.#lines) {
      line.inert = !keys.includes(key);
      if (line.inert && !holdsStill && this.#lines.delete(key)) line.remove();
    }
    this.#page.rows.forEach((row, position) => {
      if (!this.#lines.has(keys[position]) && this.#lines.size >= 2 * pageSize) return;
      const line = this.#lines.get(keys[position]) ?? body.insertRow();
      this.#lines.set(keys[position], line);
      if (!holdsStill && body.rows[position] !== line) body.insertBefore(line, body.rows[position]);
      Object.values(this.#view.columns).forEach((column, i) =>
        this.#fill(line.cells[i] ?? line.insertCell(), column(row, this.#now())));
    });
    find("#previous").disabled = !this.#cursors.length;
    find("#next").disabled = !this.#page.next;
  }

  clear() {
    ++this.#latestLoad;
    this.#loadedAt = -Infinity;
    this.#isPointedAt = false;
    this.#page = { rows: [], next: null };
    this.draw();
  }

  /** Reads the page that is shown now, whatever is shown by then. It can be empty although a later one is not.
   * @returns {() => Promise<import("./views.js").Page>} */
  #reader() {
    const [view, filters, cursor] = [this.#view, Object.fromEntries(this.#filters), this.#cursors.at(-1)];
    return async () => {
      let page = { rows: /** @type {any[]} */ ([]), next: cursor ?? null };
      for (let tries = 0; tries < 20 && (tries === 0 || (page.next && !page.rows.length)); ++tries)
        page = await view.load({ ...filters, limit: String(pageSize), cursor: page.next ?? undefined });
      return page;
    };
  }

  async #load() {
    const load = ++this.#latestLoad;
    /** @type {import("./views.js").Page} */
    let page = { rows: [], next: null };
    let empty = this.#view.empty;
    try {
      page = await this.#reader()();
      if (page.next) empty = "Nothing so far. Next looks further.";
      else if (this.#cursors.length) empty = "There are no more.";
      else if (this.#filters.some(([name, value]) => value && name !== "by")) empty = "Nothing matches. A filter takes the whole name.";
    } catch (error) {
      empty = /** @type {Error} */ (error).message;
    }
    if (load !== this.#latestLoad) return;
    this.#loadedAt = performance.now();
    this.#page = page;
    show(find("#empty"), page.rows.length ? "" : empty);
    this.draw();
  }

  /** @param {string[]} cursors */
  #turnTo(cursors) {
    const filters = new URLSearchParams(this.#filters.filter(([, value]) => value)).toString();
    history.replaceState(null, "", `#${this.#name}${filters && "?"}${filters}`);
    this.#cursors = cursors;
    this.#page.next = null;
    this.#isPointedAt = false;
    this.#load();
  }

  /** @param {HTMLTableCellElement} place @param {import("./views.js").Cell | string | null} content */
  #fill(place, content) {
    const cell = typeof content === "string" ? { text: content } : (content ?? { text: "–", style: "muted" });
    const { action, link } = cell;
    place.className = cell.style ?? "";
    place.title = cell.hint ?? cell.text;
    const tag = action ? "button" : link ? "a" : "span";
    const inner = find(tag, place) ?? element(tag);
    if (!inner.parentNode) place.replaceChildren(inner);
    setText(inner, cell.text);
    if (link) inner.href = link;
    if (action)
      inner.onclick = () => {
        const read = this.#reader();
        perform(inner, () => action(async () => (await read()).rows).finally(() => this.#load()));
      };
  }
}
