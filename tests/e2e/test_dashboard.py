"""The dashboard's lists, in a browser."""

from browser import HOSTILE
from harness import eventually
from peers import creates
from sandboxes import Box
from teams import Caller, with_engine

pytest_plugins = ["browser", "sandboxes", "teams"]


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
    page.find("td.id a").click()
    eventually(lambda: f"k = {HOSTILE}" in page.text("#session dl"))
    page.driver.back()
    page.driver.refresh()
    eventually(lambda: page.column("Agent") == [HOSTILE])
    for button, state in ("[autofocus]", "active"), (".danger", "ended"):
        eventually(page.find("td.action button").is_enabled)
        page.find("td.action button").click()
        page.find("#closing input").send_keys(HOSTILE)
        page.find(f"#closing {button}").click()
        eventually(lambda: daemon.call("GET", path)["state"] == state)

    page.open(daemon, "ended")
    eventually(lambda: page.column("Why") == ["Closed", "Reached its max lifetime"])
    assert page.column("Note")[0] == HOSTILE
    assert page.driver.title == "Curfew"
    assert not page.driver.find_elements("css selector", "main img")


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
    assert page.text("#caller") == "Signed in as the tenant red"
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
    page.point_at(page.button("Drain")).click().pause(0.2).click().perform()
    eventually(lambda: page.column("State") == ["drained"] and page.button("Undrain").is_enabled())
    assert any_box.daemon.call("GET", "/v1/engines")["engines"][0]["state"] == "drained"


def test_leases_that_have_expired_hide_none_that_is_held(start, page):
    daemon = start('sweeper.mode = "on_access"')
    for number in range(60):
        daemon.call("POST", "/v1/leases/acquire", {"key": f"a{number}", "owner": "o", "ttl_ms": 1})
    daemon.call("POST", "/v1/leases/acquire", {"key": "z", "owner": "o", "ttl_ms": 600_000})
    page.open(daemon, "leases")
    eventually(lambda: page.column("Key") == ["z"])
    assert len(daemon.call("GET", "/v1/leases/held?limit=25")["leases"]) == 1


def test_an_outcome_is_in_view_tells_a_failure_apart_and_goes_away(daemon, page):
    for _ in range(60):
        daemon.create(agent_id="a" * 256, user_id="u" * 256)
    page.open(daemon)
    eventually(lambda: len(page.rows()) == 25)
    assert page.is_on_screen(page.button("Close"))
    ids = [one["id"][:8] for one in daemon.call("GET", "/v1/sessions")["sessions"]]
    page.point_at(page.find("#next")).click().pause(0.2).click().perform()
    eventually(lambda: page.column("Session") == ids[25:50])
    for is_down in False, True:
        page.find("tr:not([inert]) td.action button:enabled").click()
        if is_down:
            daemon.kill()
        page.find("#closing .danger").click()
        eventually(lambda: ("Close failed" if is_down else "has ended") in page.text("#outcome"))
        assert page.is_on_screen(page.find("#outcome"))
        assert page.find("#outcome").get_attribute("role") == ("alert" if is_down else "status")
        eventually(lambda: is_down or not page.text("#outcome"))


def test_no_row_moves_under_the_pointer_and_ended_ones_go_by_their_end(daemon, page):
    paths = [daemon.create(agent_id=name) for name in "abc"]
    page.open(daemon)
    eventually(lambda: page.column("Agent") == list("cba"))
    page.point_at(page.find("tbody tr:last-child")).perform()
    daemon.call("DELETE", paths[2])
    daemon.create(agent_id="d")
    eventually(lambda: page.column("Agent") == list("cbad"))
    page.point_at(page.find("tbody tr:nth-child(3)")).perform()
    daemon.call("DELETE", paths[0])
    daemon.create(agent_id="e")
    eventually(lambda: page.column("Agent") == list("cbade"))
    page.point_at(page.find("h1")).perform()
    eventually(lambda: page.column("Agent") == list("edb"))
    page.find("[href='#ended']").click()
    eventually(lambda: page.column("Agent") == list("ac"))


def test_a_retry_tells_what_came_of_it_and_an_error_is_shown_whole(start, page):
    script = f"echo {'x ' * 150}CAUSE >&2; false"
    daemon = start(f"""resources.dir = {{ remove = ["sh", "-c", "{script}"], \
        id_pattern = ".+", retry_delay = "1h", max_retry_delay = "1h" }}""")
    daemon.call("DELETE", daemon.create(resources=[{"kind": "dir", "id": name} for name in "ab"]))
    page.open(daemon, "cleanups")
    eventually(lambda: page.column("Failed attempts") == ["1", "1"])
    assert page.driver.execute_script(
        "return arguments[0].scrollWidth <= arguments[0].clientWidth", page.find(".sentence span"))
    page.point_at(page.button("Retry")).double_click().perform()
    eventually(lambda: page.text("#outcome").startswith("Retry failed"))
    assert "CAUSE" in page.text("#outcome")
    assert [one["attempts"] for one in daemon.cleanups()] == [2, 1]
    daemon.reload("")
    eventually(page.button("Retry").is_enabled)
    page.button("Retry").click()
    eventually(lambda: "No attempt can be made" in page.text("#outcome"))


def test_snapshots_keys_and_usage_are_listed_and_can_be_ended(one_engine, start, access, page):
    red = Caller(start(with_engine(one_engine.socket, access)), "red")
    made = red("POST", "/v1/sessions", {"agent_id": "ann", "policy": "box"})
    red("POST", made.headers["Location"] + "/snapshots", {"name": "ready"})
    _, own = red.key(role="tenant", name=HOSTILE)
    page.open(red.daemon, "usage?by=agent")
    eventually(page.find("[name=token]").is_displayed)
    page.find("[name=token]").send_keys(own.token + "\n")
    eventually(lambda: [(row["Tenant"], row["Of"]) for row in page.rows()] == [("red", "ann")])
    assert page.text("#caller") == f"Signed in as the tenant red, with the key {HOSTILE}"
    for view, name in ("snapshots", "ready"), ("keys", HOSTILE):
        page.find(f"[href='#{view}']").click()
        eventually(lambda: page.column("Name") == [name])
        page.find("td.action button").click()
        page.find("#closing .danger").click()
        eventually(lambda: not red("GET", f"/v1/{view}")[view])
