import { fit, Terminal } from "./xterm.js";

// xterm.js sets `innerHTML`, but only to its styles or to nothing.
/** @type {any} */ (window).trustedTypes?.createPolicy("default", {
  createHTML: (/** @type {string} */ text) => (text.includes("<") ? null : text),
});

export const linesKept = 10_000;

/** Shows one process's output. */
export class Screen {
  #terminal = new Terminal({ rendererType: "dom", scrollback: linesKept, fontFamily: "monospace", fontSize: 13 });
  #firstLine;
  #resizing;
  /** A character can be cut between two chunks of its stream.
   * @type {Record<string, TextDecoder>} */
  #decoders = {};

  /**
   * @param {HTMLElement} place
   * @param {{onInput: (text: string) => void, onResize: (size: object) => void}} [keyboard]
   *   without it, not even the terminal's own replies go anywhere
   */
  constructor(place, keyboard) {
    place.replaceChildren();
    this.#terminal.open(place);
    this.#firstLine = this.#terminal.addMarker(0);
    this.#resizing = new ResizeObserver(() => place.clientWidth && fit(this.#terminal));
    this.#resizing.observe(place);
    if (keyboard) {
      this.#terminal.on("data", keyboard.onInput);
      this.#terminal.on("resize", keyboard.onResize);
      this.#terminal.focus();
    }
    fit(this.#terminal);
  }

  get hasLostItsStart() {
    return this.#firstLine.isDisposed;
  }

  /** @param {string} stream @param {Uint8Array} bytes */
  write(stream, bytes) {
    const text = (this.#decoders[stream] ??= new TextDecoder()).decode(bytes, { stream: true });
    // A terminal's driver would have added the carriage returns.
    this.#terminal.write(stream === "pty" ? text : text.replace(/\n/g, "\r\n"));
  }

  close() {
    this.#resizing.disconnect();
    this.#terminal.dispose();
  }
}
