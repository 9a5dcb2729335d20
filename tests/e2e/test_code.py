"""The code interpreter, in the stock image."""

import base64
import json
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import Daemon, eventually
from sandboxes import Box, settings

FOREVER = {"python": "while True: pass", "javascript": "for (;;);",
           "typescript": "await new Promise<void>(() => {})", "bash": "sleep 777"}
KEEP = {"python": ("x = 42", "print(x)"), "javascript": ("const x = 42", "console.log(x)"),
        "typescript": ("let x: number = await 42", "console.log(x)"), "bash": ("x=42", "echo $x")}


class Interpreter(Box):
    def run(self, code, language=None, **fields):
        return self.call("POST", "code", {"code": code, "language": language, **fields})

    def shown(self, code, **fields):
        ran = self.run(code, **fields)
        assert ran.status == 200 and not ran.json.get("error"), ran.body
        return ran["results"][-1]

    def chart(self, code):
        shown = self.shown(f"import matplotlib.pyplot as plt\n{code}\nplt.show()")
        assert base64.b64decode(shown["png"]).startswith(b"\x89PNG")
        return shown["chart"]


@pytest.fixture(scope="module")
def served(code_engine):
    home = Path(tempfile.mkdtemp())
    daemon = Daemon(home, settings(code_engine.socket, code_engine.setting + """
        policies.code.max_concurrent_operations = 4
        policies.code.sandbox = { image = "curfew/code", cpus = 2, memory = "1GiB", pids = 512 }
        policies.base.sandbox.image = "curfew/base"
        """))
    yield daemon
    daemon.kill()
    shutil.rmtree(home)


@pytest.fixture(scope="module")
def shared(served):
    return Interpreter(served, "code", env={"TEAM": "red"})


@pytest.fixture
def own(served):
    box = Interpreter(served, "code")
    yield box
    served.call("DELETE", box.path)


@pytest.mark.parametrize("language", KEEP)
def test_state_outlasts_a_timeout_and_a_hang_up(shared, language):
    keep, show = KEEP[language]
    assert shared.run(keep, language)["error"] is None
    late = shared.run(FOREVER[language], language, timeout_ms=300)
    assert late["timed_out"] and late["error"]["name"] == "TimeoutError"
    assert shared.run(show, language)["stdout"] == "42\n"
    mark = f"/tmp/{language}"
    touch = {"python": f"open('{mark}', 'w').close()", "bash": f"touch {mark}"}.get(
        language, f"require('fs').writeFileSync('{mark}', '')")
    client = shared.daemon.connect().send("POST", f"{shared.path}/code", {
        "code": f"{touch}\n{FOREVER[language]}", "language": language})
    eventually(lambda: shared.file("GET", mark).status == 200)
    client.http.close()
    assert shared.run(show, language)["stdout"] == "42\n"


@pytest.mark.parametrize("language,code", [
    ("python", "import os; print(os.environ['TEAM'], os.environ.get('A', ''))"),
    ("javascript", "console.log(process.env.TEAM, process.env.A ?? '')"),
    ("bash", 'echo "$TEAM $A"')])
def test_a_variable_is_text_and_lasts_for_one_cell(shared, language, code):
    text = "é'\"$(id)\\\n`id`"
    assert shared.run(code, language, env={"A": text, "TEAM": "x"})["stdout"] == f"x {text}\n"
    assert shared.run(code, language)["stdout"] == "red \n"


@pytest.mark.parametrize("language,code,name,value", [
    ("python", "print('a'); 1 / 0", "ZeroDivisionError", "division by zero"),
    ("javascript", "console.log('a'); throw new RangeError('far')", "RangeError", "far"),
    ("bash", "echo a; (exit 3)", "ExitStatus", "3")])
def test_an_error_is_part_of_the_result(shared, language, code, name, value):
    ran = shared.run(code, language)
    assert (ran["stdout"], ran["error"]["name"], ran["error"]["value"]) == ("a\n", name, value)
    assert "\x1b" not in ran["error"]["traceback"]


def test_results_are_rich(shared):
    last = shared.shown("6 * 7")
    assert (last["text"], last["is_main_result"]) == ("42", True)
    table = shared.shown("import pandas; pandas.DataFrame({'a': [1, None], 'b': ['x', 'é']})")
    assert table["data"] == {"a": [1, None], "b": ["x", "é"]} and "<table" in table["html"]
    assert shared.shown("{'a': [1, float('nan')]}")["json"] == {"a": [1, None]}
    assert shared.shown("from PIL import Image; Image.new('RGB', (2, 2)).show()")["png"]
    assert shared.shown("import os from 'node:os'; [os.EOL]", language="js")["json"] == ["\n"]


def test_charts_have_their_data(shared):
    line = shared.chart("plt.plot([1, 2], [3, 5], label='rise'); plt.xlabel('Time (s)')")
    assert (line["type"], line["x_unit"], line["elements"]) == (
        "line", "s", [{"label": "rise", "points": [[1, 3], [2, 5]]}])
    dots = shared.chart("plt.scatter([1], [2])")
    assert (dots["type"], dots["elements"][0]["points"]) == ("scatter", [[1, 2]])
    for draw in "bar", "barh":
        assert [(one["label"], one["value"]) for one in shared.chart(
            f"plt.{draw}(['a', 'b'], [3, 4])")["elements"]] == [("a", 3), ("b", 4)]
    assert [(one["label"], one["angle"]) for one in shared.chart(
        "plt.pie([1, 3], labels=['a', 'b'])")["elements"]] == [("a", 90), ("b", 270)]
    assert shared.chart("plt.boxplot([1, 2, 3, 4, 50], labels=['a'])")["elements"] == [
        {"label": "a", "min": 1, "first_quartile": 2, "median": 3, "third_quartile": 4, "max": 4,
         "outliers": [50]}]
    both = shared.chart("_, (a, b) = plt.subplots(2); a.plot([1, 2]); b.bar(['a'], [1])")
    assert [one["type"] for one in both["elements"]] == ["line", "bar"]


def test_contexts_are_apart_and_run_side_by_side(shared):
    first, second = (shared.call("POST", "contexts", {"cwd": "/tmp"})["id"] for _ in range(2))
    shared.run("import os; os.mkfifo('pipe'); y = 1", context=first)
    with ThreadPoolExecutor() as threads:
        reading = threads.submit(shared.shown, "open('pipe').read()", context=first)
        shared.run("with open('/tmp/pipe', 'w') as pipe: pipe.write('met')", context=second)
        assert reading.result()["text"] == "'met'"
    assert shared.run("y", context=second)["error"]["name"] == "NameError"
    assert shared.call("POST", f"contexts/{first}/restart").status == 200
    assert shared.run("y", context=first)["error"]["name"] == "NameError"
    for context in first, second:
        assert context in [one["id"] for one in shared.call("GET", "contexts")["contexts"]]
        assert shared.call("DELETE", f"contexts/{context}").status == 204
        assert shared.run("1", context=context).status == 404
    assert shared.call("POST", "contexts", {"cwd": "/absent"})["field"] == "cwd"
    assert shared.run("1", "python", context="bash").status == 400


@pytest.mark.parametrize("code,cause", [
    ("import os; os._exit(3)", "exited with the code 3"),
    ("import ctypes; ctypes.string_at(0)", "SIGSEGV"),
    ("b'a' * (2 << 30)", "ran out of memory")])
def test_a_kernel_that_dies_says_why(own, code, cause):
    died = own.run(code)["error"]
    assert died["name"] == "KernelDied" and cause in died["value"]
    assert own.shown("1")["text"] == "1"


def test_a_flood_of_output_is_cut_and_the_cell_ends(shared):
    ran = shared.run("for _ in range(3000): print('a' * 999)\n7")
    assert ran["truncated"] and len(ran["stdout"]) <= 1 << 20 and ran["results"][0]["text"] == "7"


def test_state_outlasts_the_daemon_and_a_suspension(code_engine, start):
    daemon = start(settings(code_engine.socket, code_engine.setting + """
        policies.code.sandbox.image = "curfew/code" """))
    box = Interpreter(daemon, "code")
    box.run("x = 42")
    assert box.call("POST", "suspend").status == 200
    daemon.kill()
    daemon.start()
    assert box.shown("x")["text"] == "42"
    assert [(one["action"], one["command"][-1]) for one in box.history("command")] == [
        ("code", "x = 42"), ("code", "x")]
    daemon.call("DELETE", box.path)


def test_any_kernel_of_the_image_serves(own):
    own.file("PUT", "/tmp/echo.py", b"""from ipykernel import kernelapp, kernelbase
class Echo(kernelbase.Kernel):
    implementation = implementation_version = banner = ""
    def do_execute(self, code, *_, **__):
        self.send_response(self.iopub_socket, "stream", {"name": "stdout", "text": code[::-1]})
        return {"status": "ok", "execution_count": 1}
kernelapp.IPKernelApp.launch_instance(kernel_class=Echo)""")
    assert "r-cran-irkernel" in own.run("1", "r")["detail"]
    own.file("PUT", "/home/user/.local/share/jupyter/kernels/echo/kernel.json", json.dumps({
        "language": "Echo", "display_name": "Echo",
        "argv": ["python3", "/tmp/echo.py", "-f", "{connection_file}"]}).encode())
    assert own.run("abc", "echo")["stdout"] == "cba"


@pytest.mark.parametrize("policy", ["base", "box"])
def test_an_image_without_a_kernel_says_what_to_install(served, policy):
    refused = Interpreter(served, policy).run("1")
    assert refused["code"] == "not_supported" and "pip install ipykernel" in refused["detail"]
