// Runs the cells of JavaScript and TypeScript for child_kernel.py, as a browser's console would:
// they may await at their top level, and declare a name again.
{
  const { Session } = require("node:inspector");
  const { createRequire } = require("node:module");
  const { inspect } = require("node:util");
  const { Worker } = require("node:worker_threads");
  const fs = require("node:fs");

  const isTypeScript = process.argv.pop() === "typescript";
  const session = new Session();
  session.connect();
  const post = (method, parameters) => new Promise((resolve, reject) =>
    session.post(method, parameters, (error, answer) => error ? reject(error) : resolve(answer)));

  const hidden = { load: (name) => import(name), value: undefined };
  Object.defineProperty(globalThis, "__curfew", { value: hidden });
  // A pipe that is full would otherwise let a cell end before its output.
  for (const stream of [process.stdout, process.stderr]) stream._handle?.setBlocking(true);

  let compiler;
  function typeScript() {
    const places = [process.cwd() + "/", "/usr/share/nodejs/", "/usr/local/lib/", "/usr/lib/"];
    for (const place of places)
      for (const name of ["typescript", "./typescript"])
        try {
          return compiler ??= createRequire(place)(name);
        } catch {}
    throw new Error("TypeScript and import need the package typescript; on Debian, " +
                    "apt-get install node-typescript");
  }

  /** A script has no `import` or `export`, so those become what it does have. */
  function withoutModules(ts, code) {
    const source = ts.createSourceFile("cell.ts", code, ts.ScriptTarget.Latest, true);
    const edits = [];
    const visit = (node) => {
      if (ts.isImportDeclaration(node)) {
        const loaded = `await __curfew.load(${node.moduleSpecifier.getText()})`;
        const { name, namedBindings: named, isTypeOnly } = node.importClause ?? {};
        const names = (named?.elements ?? []).filter((one) => !one.isTypeOnly)
          .map((one) => `${(one.propertyName ?? one.name).getText()}: ${one.name.text}`);
        if (name) names.push(`default: ${name.text}`);
        const whole = named?.name ? `var ${named.name.text} = ${loaded}; ` : "";
        edits.push([node, isTypeOnly ? "" : `${whole}var {${names.join(", ")}} = ${loaded};`]);
      } else if (ts.isExportDeclaration(node) && !node.moduleSpecifier) {
        edits.push([node, ""]);
      } else if (node.kind === ts.SyntaxKind.ExportKeyword && node.parent.parent === source) {
        edits.push([node, ""]);
      } else if (node.kind === ts.SyntaxKind.ImportKeyword && ts.isCallExpression(node.parent)) {
        edits.push([node, "__curfew.load"]);
      } else {
        ts.forEachChild(node, visit);
      }
    };
    visit(source);
    return edits.reduceRight((text, [node, replacement]) =>
      text.slice(0, node.getStart()) + replacement + text.slice(node.end), code);
  }

  function asScript(code) {
    if (!isTypeScript && !/^\s*(import|export)\b|\bimport\s*\(/m.test(code)) return code;
    const ts = typeScript();
    code = withoutModules(ts, code);
    if (!isTypeScript) return code;
    const { outputText, diagnostics } = ts.transpileModule(code, {
      reportDiagnostics: true,
      compilerOptions: { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ESNext },
    });
    if (diagnostics.length > 0)
      throw new SyntaxError(ts.flattenDiagnosticMessageText(diagnostics[0].messageText, "\n"));
    return outputText;
  }

  async function valueOf({ objectId, value, unserializableValue, description, type }) {
    if (!objectId)
      return type === "bigint" ? BigInt(description.slice(0, -1))
        : unserializableValue ? Number(unserializableValue) : value;
    await post("Runtime.callFunctionOn", {
      objectId, functionDeclaration: "function (it) { __curfew.value = it; }",
      arguments: [{ objectId }],
    });
    await post("Runtime.releaseObject", { objectId });
    return hidden.value;
  }

  function formsOf(value) {
    const forms = { "text/plain": inspect(value, { depth: 4 }) };
    if (Array.isArray(value) || value?.constructor === Object)
      try {
        forms["application/json"] = JSON.parse(JSON.stringify(value));
      } catch {}
    return forms;
  }

  async function run(code) {
    const { result, exceptionDetails } = await post("Runtime.evaluate", {
      expression: asScript(code) + "\n//# sourceURL=cell", replMode: true, awaitPromise: true,
    });
    if (exceptionDetails) throw await valueOf(exceptionDetails.exception);
    const value = await valueOf(result);
    return value === undefined ? {} : { data: formsOf(value) };
  }

  function failure(error) {
    const isError = error instanceof Error;
    const frames = isError ? String(error.stack).split("\n") : [];
    return { error: {
      ename: isError ? String(error.name) : "Error", evalue: isError ? error.message : inspect(error),
      traceback: frames.filter((frame) => !/^ +at .*(node:|\[eval\])/.test(frame)),
    } };
  }

  let answer = null;
  function conclude(mine, outcome) {
    if (mine === null || answer !== mine) return;
    answer = null;
    fs.writeFileSync(Number(process.env.CURFEW_ANSWERS), JSON.stringify(outcome) + "\n");
  }

  const interrupted = () =>
    conclude(answer, { error: { ename: "Interrupted", evalue: "", traceback: [] } });
  // A signal's handler would never run beside a cell that computes. So a thread is told of each
  // interrupt, and ends what this one is doing if that does not answer.
  const heard = new Int32Array(new SharedArrayBuffer(4));
  new Worker(`(${() => {
    const { parentPort, workerData: heard } = require("node:worker_threads");
    const main = new (require("node:inspector").Session)();
    main.connectToMainThread();
    new (require("node:net").Socket)({ fd: Number(process.env.CURFEW_INTERRUPTS) }).on("data", () => {
      const before = Atomics.load(heard, 0);
      parentPort.postMessage("");
      if (Atomics.wait(heard, 0, before, 300) === "timed-out") main.post("Runtime.terminateExecution");
    });
  }})()`, { eval: true, workerData: heard }).on("message", () => {
    Atomics.add(heard, 0, 1);
    Atomics.notify(heard, 0);
    interrupted();
  });
  process.on("SIGINT", () => {});
  // They would end the process, and with it the context's state.
  for (const event of ["uncaughtException", "unhandledRejection"])
    process.on(event, (error) => console.error(error));

  let input = "";
  const cells = new (require("node:net").Socket)({ fd: Number(process.env.CURFEW_CELLS) });
  cells.setEncoding("utf8").on("end", () => process.exit()).on("data", (piece) => {
    input += piece;
    if (!input.endsWith("\0")) return;
    const code = input.slice(0, -1), mine = answer = {};
    input = "";
    setImmediate(() => run(code).catch(failure).then((outcome) => conclude(mine, outcome)));
  });
}
