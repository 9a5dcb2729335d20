"""The dashboard, in headless Chromium."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from harness import eventually
from peers import creates
from sandboxes import Box
from teams import Caller

pytest_plugins = ["sandboxes", "teams"]

HOSTILE = '<img src=x onerror="document.title=1">'


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, daemon, view=""):
        self.driver.get("about:blank")
        self.driver.get(f"{daemon.url}/#{view}")

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def text(self, selector):
        return self.find(selector).text

    def rows(self):
        return self.driver.execute_script("""
            const names = [...document.querySelectorAll("th")].map((th) => th.textContent);
            return [...document.querySelectorAll("tbody tr")].map((tr) =>
                Object.fromEntries([...tr.cells].map((td, i) => [names[i], td.textContent])));""")

    def column(self, heading):
        return [row.get(heading) for row in self.rows()]


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync",
                 "disable-background-networking", "disable-component-update",
                 "window-size=1280,900",
                 "host-resolver-rules=MAP *.localhost 127.0.0.1, "
                 "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                 *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as driver:
        yield driver


@pytest.fixture
def page(browser):
    yield Page(browser)
    browser.get("about:blank")
    assert [entry for entry in browser.get_log("browser") if entry["source"] != "network"] == []


def test_sessions_count_down_are_filtered_and_can_be_closed(daemon, page):
    daemon.create(agent_id="brief", max_lifetime_ms=1)
    daemon.create(agent_id="other")
    path = daemon.create(agent_id=HOSTILE, metadata={"k": HOSTILE})
    page.open(daemon)
    eventually(lambda: page.column("Agent") == [HOSTILE, "other"])
    assert (page.text("#role"), page.text("#count output")) == ("single node", "2")
    first = page.column("Ends in")[0]
    assert first.startswith(("30m", "29m"))
    eventually(lambda: page.column("Ends in")[0] != first)
    assert page.text("#level").split("\n") == ["Query degradation", "None"]

    page.find("[name=id]").send_keys(page.column("Session")[1])
    eventually(lambda: page.column("Agent") == ["other"])
    page.find("[name=id]").clear()
    page.find("[name=agent_id]").send_keys(HOSTILE)
    eventually(lambda: page.column("Agent") == [HOSTILE])
    page.find("td.id button").click()
    eventually(lambda: path.split("/")[-1] in page.text("#details pre"))
    page.find("#details button").click()
    for button, state in ("[autofocus]", "active"), (".danger", "ended"):
        page.find("td.action button").click()
        page.find("#closing input").send_keys(HOSTILE)
        page.find(f"#closing {button}").click()
        eventually(lambda: daemon.call("GET", path)["state"] == state)

    page.open(daemon, "ended")
    eventually(lambda: page.column("Why") == ["Closed", "Reached its max lifetime"])
    assert page.column("Note")[0] == HOSTILE
    assert page.driver.title == "Curfew"
    assert not page.driver.find_elements(By.CSS_SELECTOR, "main img")


def test_of_two_event_sources_on_one_session_the_older_gives_up(daemon, page):
    page.open(daemon)
    page.driver.execute_script("window.older = new EventSource(arguments[0]);",
                               stream := daemon.create() + "/stream")
    eventually(lambda: page.driver.execute_script("return older.readyState === EventSource.OPEN"))
    page.driver.execute_script("window.newer = new EventSource(arguments[0]);", stream)
    eventually(lambda: page.driver.execute_script("return older.readyState === EventSource.CLOSED"))
    assert page.driver.execute_script("return newer.readyState === EventSource.OPEN")
    assert daemon.metrics()["curfew_reconnects_total"] == 2


def test_a_clean_up_is_retried_and_leases_are_listed(start, page, tmp_path):
    daemon = start('resources.dir = { remove = ["ls", "{id}"], id_pattern = ".+", '
                   'retry_delay = "1h", max_retry_delay = "1h" }')
    daemon.call("DELETE", daemon.create(resources=[{"kind": "dir", "id": HOSTILE}]))
    daemon.call("POST", "/v1/leases/acquire", {"key": HOSTILE, "owner": "o", "ttl_ms": 600_000})
    page.open(daemon, "cleanups")
    eventually(lambda: page.column("Failed attempts") == ["1"])
    assert "No such file" in page.column("Last error")[0]
    (tmp_path / HOSTILE).touch()
    page.find("td.action button").click()
    eventually(lambda: page.text("#empty") == "No clean-ups are owed.")
    page.find("[href='#leases']").click()
    eventually(lambda: page.column("Key") == [HOSTILE])


def test_it_pages_through_a_hundred_thousand_sessions_and_charts_their_creation(daemon, page):
    page.open(daemon)
    eventually(lambda: page.text("#rate output"))
    load = creates(daemon)
    running = load.start(count=100_000, seconds=250)
    eventually(lambda: page.text("#rate output") != "0")
    load.finish(running)
    eventually(lambda: page.text("#count output") == "100,000")
    ids = [one["id"][:8] for one in daemon.call("GET", "/v1/sessions?limit=50")["sessions"]]
    eventually(lambda: page.column("Session") == ids[:25])
    page.find("#next").click()
    eventually(lambda: page.column("Session") == ids[25:])
    assert page.driver.execute_script("""
        const canvas = document.querySelector("#rate canvas");
        return canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height / 2)
            .data.some(Boolean);""")


def test_it_asks_for_a_token_and_shows_an_agent_only_its_own(start, page, tmp_path):
    daemon = start()
    for agent in "ann", "bob":
        daemon.create(agent_id=agent)
    (tmp_path / "token").write_text("anns-long-secret")
    daemon.reload('tokens = [{ token_file = "token", role = "agent", agent_id = "ann" }]')
    page.open(daemon)
    for token, shown in [("wrong", lambda: "not one of" in page.text("#trouble")),
                         ("anns-long-secret", lambda: page.column("Agent") == ["ann"])]:
        eventually(page.find("[name=token]").is_displayed)
        page.find("[name=token]").send_keys(token + "\n")
        eventually(shown)
    page.find("[href='#leases']").click()
    eventually(lambda: "admin's token" in page.text("#empty"))
    daemon.kill()
    eventually(lambda: "does not answer" in page.text("#trouble"))


def test_a_tenant_sees_its_own_sessions_leases_and_quotas(start, page, access):
    daemon = start("tenants = { red.max_sessions = 5, blue = {} }" + access)
    for name in "ann", "bob":
        agent = Caller(daemon, name)
        agent("POST", "/v1/sessions", {"agent_id": name})
        agent("POST", "/v1/leases/acquire", {"key": "k", "owner": "o", "ttl_ms": 99_000})
    page.open(daemon)
    eventually(page.find("[name=token]").is_displayed)
    page.find("[name=token]").send_keys(Caller(daemon, "red").token + "\n")
    eventually(lambda: page.column("Agent") == ["ann"])
    assert page.text("#count output") == "1"
    page.find("[href='#leases']").click()
    eventually(lambda: page.column("Key") == ["k"] and page.column("Agent") == ["ann"])
    page.find("[href='#tenants']").click()
    eventually(lambda: page.column("Sessions") == ["1 of 5"])


def test_a_standby_points_to_the_leader_and_then_takes_over(make_cluster, page):
    cluster = make_cluster(2)
    leader = cluster.leader()
    leader.create(agent_id="survivor")
    page.open(next(node for node in cluster.nodes if node is not leader))
    eventually(lambda: leader.url in page.text("#leader"))
    assert page.text("#role") == "standby"
    leader.stop()
    eventually(lambda: page.text("#role") == "leader" and page.column("Agent") == ["survivor"])


def test_a_sessions_processes_show_their_output_as_it_comes(any_box, page):
    process = any_box.spawn(f"echo '{HOSTILE}'; cat", stdin=True)
    page.open(any_box.daemon)
    eventually(lambda: page.column("Sandbox") == ["Processes"])
    before = any_box.session()["last_activity_at"]
    page.driver.find_element(By.XPATH, "//button[text()='Processes']").click()
    eventually(lambda: page.text("#processes pre") == HOSTILE)
    assert any_box.session()["last_activity_at"] == before
    for piece in b"\x1b[31m\xc3", b"\xa9":
        process.call("POST", "input", piece)
    process.call("POST", "input", close="true")
    eventually(lambda: page.text("#processes pre") == HOSTILE + "\né")
    eventually(lambda: page.text("#processes option").endswith("(exit code 0)"))
    assert not page.driver.find_elements(By.CSS_SELECTOR, "#processes img")


INTRUSIONS = """
    const [api, session, sibling, done] = arguments;
    const tried = (work) => work().then((got) => got, () => "refused");
    const framed = (url) => new Promise((resolve) => document.body.append(Object.assign(
        document.createElement("iframe"), { src: url, onload: ({ target }) => resolve(target) })));
    Promise.all([
        () => fetch("/").then((answer) => answer.text()),
        () => fetch("/v1/sessions").then((answer) => answer.status),
        async () => [sessionStorage.length, localStorage.length, document.cookie].join(),
        () => fetch(`${api}/v1/sessions`).then((answer) => answer.text()),
        () => fetch(api + session, { method: "DELETE" }),
        () => fetch(sibling).then((answer) => answer.text()),
        () => framed(api).then((frame) => frame.contentWindow.sessionStorage.length),
        () => framed(sibling).then((frame) => frame.contentWindow.document.body.textContent),
        () => fetch(`${api}/v1/sessions`, { method: "POST", mode: "no-cors",
                                            body: '{"agent_id": "intruder"}' }).then(() => "sent"),
    ].map(tried)).then(done);"""


def test_a_sandboxs_page_reaches_nothing_but_its_own_port(any_box, browser):
    daemon, urls = any_box.daemon, []
    for box in any_box, Box(daemon):
        box.out(f"echo -n {box.id} >/tmp/index.html; httpd -p 8000 -h /tmp")
        urls.append(box.call("POST", "ports", {"port": 8000})["url"])
    for url in daemon.url, urls[1]:
        browser.get(url)
        browser.execute_script("sessionStorage.a = localStorage.a = 1; document.cookie = 'a=1'")
    browser.get(urls[0])
    assert browser.execute_async_script(INTRUSIONS, daemon.url, any_box.path, urls[1]) == [
        any_box.id, 404, "0,0,", *["refused"] * 5, "sent"]
    assert [(one["agent_id"], one["state"]) for one in daemon.call("GET", "/v1/sessions")[
        "sessions"]] == [("test", "active")] * 2
    browser.get("about:blank")
    browser.get_log("browser")


def test_engines_show_their_use_and_can_be_drained(any_box, page):
    any_box.call("POST", "suspend")
    page.open(any_box.daemon)
    eventually(lambda: page.column("State") == ["suspended"])
    page.find("a[href='#engines']").click()
    eventually(lambda: page.column("State") == ["up"])
    assert (page.column("Suspended"), page.column("CPUs")) == (["1"], ["1.5"])
    page.find("td.action button").click()
    eventually(lambda: page.column("State") == ["drained"])
