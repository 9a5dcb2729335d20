"""Previews and the dashboard behind the package's nginx.conf, with TLS and through failovers."""

import random
import signal

import pytest

import curfew
from engine import IMAGE
from harness import eventually
from nginx import behind_nginx
from teams import TOKENS

pytest_plugins = ["browser", "teams"]

# It echoes WebSocket messages of one byte. To other requests but /slow it shows their headers.
SERVER = r"""
    read -r _ path _
    [ "$path" = /slow ] && echo asked >>/tmp/slow && exec sleep 777
    while read -r name value && [ ${#name} -gt 1 ]; do
        header="$header$name ${value%?};"
        case $name in [Ss]ec-[Ww]eb[Ss]ocket-[Kk]ey:) key=${value%?} ;; esac
    done
    [ "$key" ] || exec printf 'HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n%s' "$header"
    printf 'HTTP/1.1 101 OK\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n'
    printf 'Sec-WebSocket-Accept: %s\r\n\r\n' $(printf %s258EAFA5-E914-47DA-95CA-C5AB0DC85B11 $key |
        sha1sum | cut -c-40 | xxd -r -p | base64)
    while set -- $(dd bs=1 count=7 2>/dev/null | od -An -tu1) && [ "$1" = 129 ]; do
        printf "\\201\\001\\$(printf %o $(($3 ^ $7)))"
    done"""

# As a dev server's page does, it connects again whenever it has lost its socket.
CHAT = """
    window.heard = [];
    (function connect() {
        window.socket = new WebSocket(`wss://${location.host}/`);
        socket.onopen = () => heard.push("open");
        socket.onmessage = ({ data }) => heard.push(data);
        socket.onclose = () => setTimeout(connect, 100);
    })();"""

# An EventSource cannot show a token, so this goes on after the last event as one would.
FOLLOW_THE_FEED = """
    window.events = [];
    (async (token) => {
        for (;; await new Promise((resolve) => setTimeout(resolve, 100))) try {
            const answer = await fetch("v1/events?type=session.created", { headers: {
                Authorization: `Bearer ${token}`, Accept: "text/event-stream",
                "Last-Event-ID": events.at(-1)?.seq ?? 0 } });
            let rest = "";
            for await (const piece of answer.body.pipeThrough(new TextDecoderStream())) {
                const lines = (rest + piece).split("\\n");
                rest = lines.pop();
                for (const line of lines)
                    if (line.startsWith("data: ")) events.push(JSON.parse(line.slice(6)));
            }
        } catch {}
    })(arguments[0]);"""


@pytest.fixture
def cluster(builtin, make_cluster, access):
    return make_cluster(other_settings=f"""{access}{builtin.setting}
        sandbox.engine = "unix://{builtin.socket}"
        policies.box.sandbox.image = "{IMAGE}"
        tenants = {{ red.policies = ["default", "box"], blue = {{}} }}\n""")


@pytest.fixture
def front(cluster):
    with behind_nginx(cluster) as started:
        yield started


@pytest.fixture
def client(front):
    with curfew.Client(front.url, token=TOKENS["red"], ca=front.certificate) as connected:
        yield connected
        connected.release_all()


def serving(session, port, command):
    session.start_process(command)
    eventually(lambda: f":{port:04X} " in session.exec(["sh", "-c", "cat /proc/net/tcp*"]).stdout)
    return session.open_port(port).url


def test_a_previews_pages_and_websockets_pass_before_and_after_a_failover(cluster, front, client,
                                                                          page):
    def chat(letter):
        heard.extend(["open", letter])
        eventually(lambda: page.driver.execute_script("return socket.readyState") == 1
                   and page.driver.execute_script("return heard") == heard[:-1])
        page.driver.execute_script("socket.send(arguments[0])", letter)
        eventually(lambda: page.driver.execute_script("return heard") == heard)

    session, heard = client.session("ann", policy="box", preview_host="localhost:{port}"), []
    session.write_file("/tmp/server", SERVER)
    url = serving(session, 8000, "nc -ll -p 8000 -e sh /tmp/server".split())
    host = url.removeprefix("https://").removesuffix("/")
    assert host.endswith(f".preview.localhost:{front.port}")
    page.driver.get(url)
    page.driver.execute_script(CHAT)
    chat("a")
    page.driver.execute_script("window.lost = fetch('/slow', { method: 'POST' })")
    eventually(lambda: session.exec(["cat", "/tmp/slow"]).stdout)
    cluster.kill_the_leader()
    assert page.driver.execute_script(
        "return lost.then(async (answer) => [answer.status, (await answer.json()).outcome])") == [
            503, "unknown"]
    chat("b")
    assert session.read_file("/tmp/slow") == b"asked\n"
    seen = page.driver.execute_script(
        "return fetch('/', { method: 'POST' }).then((answer) => answer.text())").lower()
    assert {"x-forwarded-proto: https", f"x-forwarded-host: {host}", "host: localhost:8000",
            "origin: http://localhost:8000"} <= set(seen.split(";"))
    session.close_port(8000)
    page.driver.refresh()
    assert "there is no such preview" in page.text("body")


def test_large_bodies_pass_and_a_leader_that_hangs_is_passed_over(cluster, client, page):
    session, large = client.session("ann", policy="box"), random.randbytes(5 << 20)
    session.write_file("/www/large", large)
    session.write_file("/www/index.html", "home")
    session.write_file("/www/cgi-bin/count", "#!/bin/sh\necho; wc -c")
    session.exec(["chmod", "+x", "/www/cgi-bin/count"])
    url = serving(session, 8000, "httpd -f -p 8000 -h /www".split())
    session.leave()
    (hanging := cluster.leader()).freeze()
    cluster.leader(hanging)
    eventually(lambda: page.driver.get(url) or page.text("body") == "home")
    assert page.driver.execute_script("""
        return fetch("large").then((answer) => answer.blob())
            .then((body) => fetch("cgi-bin/count", { method: "POST", body }))
            .then((answer) => answer.text())""").strip() == str(len(large))
    assert session.read_file("/www/large") == large


def test_the_dashboard_its_terminal_and_the_feed_go_on_through_a_failover(cluster, front, client,
                                                                          page):
    def agents_in_the_feed():
        return page.driver.execute_script("return events.map((one) => one.agent_id)")

    session = client.session("before", policy="box")
    page.open(front)
    eventually(page.find("[name=token]").is_displayed)
    page.find("[name=token]").send_keys(TOKENS["red"] + "\n")
    eventually(lambda: page.column("Agent") == ["before"])
    page.driver.execute_script(FOLLOW_THE_FEED, TOKENS["red"])
    eventually(lambda: agents_in_the_feed() == ["before"])
    page.find("td.id a").click()
    eventually(page.button("Open a terminal").is_displayed)
    page.button("Open a terminal").click()
    eventually(page.screen)
    page.driver.switch_to.active_element.send_keys("kept=6; echo $((kept * 7))\n")
    eventually(lambda: "42" in page.screen())

    # Held up, the standbys leave the page time to show that nobody leads.
    standbys = [node.process for node in set(cluster.nodes) - {cluster.leader()}]
    cluster.leader().kill()
    for standby in standbys:
        standby.send_signal(signal.SIGSTOP)
    eventually(lambda: "no node leads" in page.text("#trouble"))
    for standby in standbys:
        standby.send_signal(signal.SIGCONT)
    client.session("after", policy="default")
    eventually(lambda: not page.text("#trouble")
               and page.text("#processes option").endswith("(running)"))
    page.driver.switch_to.active_element.send_keys("echo $((kept * 8))\n")
    eventually(lambda: "48" in page.screen())
    assert page.screen().count("42") == 1 and page.text("#role") == "leader"
    eventually(lambda: agents_in_the_feed() == ["before", "after"])
    page.find("[href='#live']").click()
    eventually(lambda: page.column("Agent") == ["after", "before"])
    eventually(lambda: next(session.history("command")).duration_ms is not None)
