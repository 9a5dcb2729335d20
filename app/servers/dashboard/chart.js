import { find, setText } from "./dom.js";

const kept = 60;

/** A figure, above a line of its latest values. */
export class Chart {
  /** @type {number[]} */
  #values = [];
  #tile;
  #leastTop;

  /** @param {Element} tile @param {number} leastTop keeps small wobbles small */
  constructor(tile, leastTop) {
    this.#tile = tile;
    this.#leastTop = leastTop;
  }

  /** @param {number} value @param {string} label */
  add(value, label) {
    this.#values = [...this.#values.slice(1 - kept), value];
    setText(find("output", this.#tile), label);
    this.#draw(find("canvas", this.#tile));
  }

  /** @param {HTMLCanvasElement} canvas */
  #draw(canvas) {
    const width = (canvas.width = canvas.clientWidth * devicePixelRatio);
    const height = (canvas.height = canvas.clientHeight * devicePixelRatio);
    const top = 1.1 * Math.max(this.#leastTop, ...this.#values);
    const step = width / (kept - 1);
    const start = width - step * (this.#values.length - 1);
    const pen = canvas.getContext("2d");
    if (!pen) return;
    pen.strokeStyle = pen.fillStyle = getComputedStyle(canvas).color;
    pen.lineWidth = 1.5 * devicePixelRatio;
    pen.lineJoin = "round";
    this.#values.forEach((value, i) =>
      pen.lineTo(start + i * step, (height - pen.lineWidth) * (1 - value / top)));
    pen.stroke();
    pen.lineTo(width, height);
    pen.lineTo(start, height);
    pen.globalAlpha = 0.12;
    pen.fill();
  }
}
