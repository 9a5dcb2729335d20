// Text reaches the page through `textContent` alone, so nothing that a caller wrote is ever markup.

/** @param {string} selector @param {ParentNode} within @returns {any} */
export const find = (selector, within = document) => within.querySelector(selector);

/** Leaves the same text alone, which keeps a selection in it.
 * @param {Element} element @param {string} text */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Hides the element if there is no text.
 * @param {HTMLElement} element @param {string} text */
export function show(element, text) {
  setText(element, text);
  element.hidden = !text;
}

/** @param {number} count */
export const number = (count) => Math.round(count).toLocaleString("en");

/** Such as "29m 59s".
 * @param {number} milliseconds */
export function span(milliseconds) {
  const seconds = Math.max(0, Math.floor(milliseconds / 1000));
  const parts = [seconds / 86400, (seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60]
    .map((part, i) => `${Math.floor(part)}${"dhms"[i]}`);
  const first = parts.findIndex((part) => !part.startsWith("0"));
  return first < 0 ? "0s" : parts.slice(first, first + 2).join(" ");
}

/** Such as "1.5 MiB".
 * @param {number} count */
export function bytes(count) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, count)) / 10));
  return `${+(count / 1024 ** power).toFixed(power ? 1 : 0)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

/** @param {string} tag @returns {any} */
export const element = (tag, textContent = "", className = "") =>
  Object.assign(document.createElement(tag), { textContent, className });

/** @param {number} milliseconds */
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Its type keeps a browser from ever showing it as a page of this origin.
 * @param {Blob} content @param {string} name */
export function save(content, name) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  Object.assign(element("a"), { href, download: name }).click();
  URL.revokeObjectURL(href);
}
