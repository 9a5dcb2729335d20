// What the build bundles of xterm.js, as `xterm.js`.

export { Terminal } from "xterm/lib/public/Terminal";
export { fit } from "xterm/lib/addons/fit/fit";
