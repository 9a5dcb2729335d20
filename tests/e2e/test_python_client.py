"""The calls of both Python clients, against the real daemon."""

import io
import pickle
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import pytest

import curfew
from engine import IMAGE
from harness import PATIENCE, eventually
from python_proxy import page

pytest_plugins = ["python_clients"]


def test_a_block_closes_its_session_and_notes_an_exception(client):
    with client.session("scout", metadata={"task": "ü/?"}, max_lifetime=timedelta(hours=1)) as one:
        assert one.signal("view", "doc-1", annotation="seen") == 1
        assert one.signals(curfew.Signal("like", f"doc-{i}") for i in range(3)) == 4
        info = client.session_info(one.id)
    assert info.lifetime_ends_at - info.created_at == timedelta(hours=1)
    assert (info.metadata, info.signals["like"].count) == ({"task": "ü/?"}, 3)
    assert (one.summary.reason, one.summary.signals_written) == ("closed", 4)
    with pytest.raises(KeyError), client.session("scout") as two:
        raise KeyError
    assert [listed.summary.note for listed in client.sessions(agent_id="scout")] == [
        "raised KeyError", None]
    with pytest.raises(curfew.SessionEnded) as raised:
        two.touch()
    assert pickle.loads(pickle.dumps(raised.value)).summary == two.summary


def test_keepalives_hold_off_their_timer_and_only_busy_holds_off_the_idle_one(connect, start):
    client = connect(start('policies.default.keepalive_timeout = "2s"').url)
    with client.session("busy", idle_timeout=3) as busy, busy.busy("thinking"):
        with client.session("idle", idle_timeout=3) as idle, client.session("left") as left:
            left.leave()
            assert idle.ended.wait(PATIENCE)
        assert idle.summary.reason == "idle_timeout"
        assert eventually(lambda: left.info().summary).reason == "keepalive_timeout"
        assert [operation.kind for operation in client.resume(busy.id).info().operations] == [
            "thinking"]
    assert busy.summary.reason == "closed"


def test_a_session_can_be_closed_inside_busy_but_an_end_from_elsewhere_is_raised(daemon, client):
    with client.session("a") as session, session.busy(), session.busy():
        assert session.close("done").note == "done"
    with client.session("a") as session, session.busy():
        client.release_all()
    assert session.summary.reason == "closed"
    with pytest.raises(curfew.SessionEnded), client.session("a") as session, session.busy():
        daemon.call("DELETE", f"/v1/sessions/{session.id}")


def test_refusals_are_typed(connect, start):
    client = connect(start('policies.default = { denied_signals = ["skip"], '
                           'max_concurrent_operations = 1 }').url)
    with pytest.raises(curfew.InvalidRequest) as raised:
        client.session("a", policy="none")
    assert raised.value.field == "policy"
    with pytest.raises(curfew.SessionNotFound):
        client.resume("../status")
    with client.session("a") as session, session.busy():
        with pytest.raises(curfew.PolicyViolation):
            session.signal("skip", "a")
        with pytest.raises(curfew.TooManyOperations), session.busy():
            pass
    assert client.decide("t", "commit") == client.decision("t")
    with pytest.raises(curfew.DecisionConflict) as raised:
        client.decide("t", "rollback")
    assert raised.value.outcome == "commit"
    with pytest.raises(curfew.TooLarge):
        client.put_items([curfew.Item("a", text="x" * (17 << 20))])


def test_a_rate_limit_is_waited_out_for_as_long_as_the_daemon_says(connect, start):
    daemon = start("policies.default.rate_limit = { per_second = 5, burst = 1 }\n"
                   "policies.slow.rate_limit = { per_second = 0.001, burst = 1 }")
    client = connect(daemon.url)
    with client.session("a") as session:
        assert [session.signal("view", "a") for _ in range(4)] == [1, 2, 3, 4]
    assert session.summary.rejections <= 3
    with client.session("a", policy="slow") as session, pytest.raises(curfew.RateLimited) as raised:
        session.signal("view", "a")
        session.signal("view", "a")
    assert raised.value.retry_after > 900


def test_a_host_can_be_given_by_its_name(connect, daemon):
    assert connect(f"localhost:{daemon.port}").status().role == "leader"


def test_a_wrong_url_fails_without_waiting(connect):
    with socket.socket() as reserved, pytest.raises(curfew.Unreachable) as raised:
        reserved.bind(("127.0.0.1", 0))
        connect(f"127.0.0.1:{reserved.getsockname()[1]}", patience=3600).session("a")
    assert not raised.value.in_doubt


def test_events_resume_through_a_crash(daemon, client):
    client.session("before").close()
    feed = client.events(after=client.latest_event())
    with ThreadPoolExecutor() as pool:
        heard = pool.submit(lambda: [next(feed) for _ in range(4)])
        client.session("a").close()
        daemon.kill()
        daemon.start_on_same_port()
        client.session("b").close("bye")
    assert [(event.seq, event.agent_id) for event in heard.result()] == [
        (3, "a"), (4, "a"), (5, "b"), (6, "b")]
    assert list(client.events(follow=False))[2:] == heard.result()
    with pytest.raises(curfew.CursorExpired):
        next(client.events(after=99))


def test_a_reader_of_events_outlasts_a_crash_before_its_first_event(connect, daemon, proxy):
    proxy.rule = lambda request: request.forward().replace(page(502), b"")
    with ThreadPoolExecutor() as pool:
        heard = pool.submit(next, connect(proxy.url, patience=0).events())
        eventually(lambda: proxy.count("wait_ms"))
        daemon.kill()
        eventually(lambda: proxy.count("wait_ms") > 5 or heard.done())
        daemon.start_on_same_port()
        daemon.create()
    assert heard.result().type == "session.created"


def test_it_follows_the_lead_through_a_failover(connect, make_cluster):
    cluster = make_cluster(2)
    old = cluster.leader()
    [standby] = [node for node in cluster.nodes if node is not old]
    client = connect(standby.url)
    with client.session("a") as session, client.lease("k", ttl=60, session=session) as lease:
        session.signal("view", "a")
        old.kill()
        assert session.signal("view", "b") == 2
        assert client.status().leader == standby.url and lease.held


def test_queries(client):
    created = datetime(2030, 1, 1, tzinfo=timezone(timedelta(hours=2)))
    fox = curfew.Item("a/b", title="Red fox", tags=("wild",), created_at=created, embedding=(1, 0))
    client.put_items([fox, curfew.Item("c", title="Tame fox", embedding=[0, 1])])
    client.record_signals([curfew.SharedSignal("like", "c", at=datetime.now())])
    assert client.item("a/b") == fox
    assert eventually(lambda: client.search("fox", filter=curfew.Filter(tags=["wild"])).items
                      )[0].id == "a/b"
    assert client.retrieve("trending", limit=1).items[0].id == "c"
    with client.session("a") as session:
        before = session.info().last_activity_at
        time.sleep(0.002)
        assert eventually(lambda: session.search(vector=[0, 1]).items)[0].id == "c"
        eventually(lambda: session.info().last_activity_at > before)
    client.delete_item("a/b")
    with pytest.raises(curfew.NotFound):
        client.item("a/b")


def test_sandbox_calls_and_resources(connect, start, one_engine, tmp_path):
    client = connect(start(f"""
        sandbox.engine = "unix://{one_engine.socket}"
        policies.default.sandbox.image = "{IMAGE}"
        resources.mark = {{ remove = ["touch", "{{id}}"], id_pattern = ".+" }}""").url)
    with client.session("a", resources=[curfew.Resource("mark", "kept")]) as session:
        session.write_file("/tmp/a b/ü", b"\0\xff")
        assert session.read_file("/tmp/a b/ü") == b"\0\xff"
        session.write_file("/tmp/copy", io.BytesIO(b"a\nb"))
        assert session.read_file("/tmp/copy") == b"a\nb"
        assert session.stat("/tmp/a b/ü").size == 2
        assert [entry.name for entry in session.list_directory("/tmp/a b").entries] == ["ü"]
        result = session.exec(["sh", "-c", "echo $X; pwd; exit 3"], cwd="/tmp", env={"X": "x"})
        assert (result.exit_code, result.stdout) == (3, "x\n/tmp\n")
        assert session.exec(["sleep", "60"], timeout=0.2).timed_out
        session.detach("mark", "kept")
        session.attach("mark", "removed")
    eventually((tmp_path / "removed").exists)
    assert not (tmp_path / "kept").exists()


def test_a_command_goes_on_through_a_restart_and_runs_once(connect, start, one_engine):
    daemon = start(f"""
        sandbox.engine = "unix://{one_engine.socket}"
        policies.default.sandbox.image = "{IMAGE}" """)
    with connect(daemon.url).session("a") as session, ThreadPoolExecutor() as pool:
        script = "echo >> /tmp/runs; until [ -e /tmp/go ]; do sleep 0.05; done; exit 7"
        running = pool.submit(session.exec, ["sh", "-c", script])
        eventually(lambda: session.list_directory("/tmp").entries)
        daemon.stop()
        daemon.start_on_same_port()
        session.write_file("/tmp/go", b"")
        assert running.result(PATIENCE).exit_code == 7
        assert session.read_file("/tmp/runs") == b"\n"


def test_large_bodies_pass_through_tls(connect, start, certificate):
    daemon = start('http = { certificate = "test.crt", key = "test.key" }')
    client = connect(daemon.url.replace("http", "https"), ca=certificate[0], patience=0)
    client.put_items(curfew.Item(str(i), text=" " * 1_000_000) for i in range(12))
    assert client.item("11").text == " " * 1_000_000
    with pytest.raises(curfew.TooLarge):
        client.put_items([curfew.Item("a", text="x" * (17 << 20))])


def test_https_and_tokens(connect, start, certificate, tmp_path, monkeypatch):
    (tmp_path / "token").write_text("a-long-secret")
    daemon = start('http = { certificate = "test.crt", key = "test.key" }\n'
                   'tokens = [{ token_file = "token", role = "agent", agent_id = "ann" }]')
    url = daemon.url.replace("http", "https")
    with pytest.raises(curfew.Unreachable, match="CERTIFICATE"):
        connect(url).status()
    with pytest.raises(curfew.Unauthorized):
        connect(url, ca=certificate[0]).status()
    for name, value in ("URL", url), ("TOKEN", "a-long-secret\n"), ("CA", str(certificate[0])):
        monkeypatch.setenv(f"CURFEW_{name}", value)
    assert connect().session("ann").close().reason == "closed"
    with pytest.raises(curfew.Forbidden):
        connect().session("bob")
    session = connect().session("ann")
    (tmp_path / "token").write_text("another-long-secret")
    daemon.process.send_signal(signal.SIGHUP)
    assert isinstance(eventually(lambda: session.keepalive_error), curfew.Unauthorized)
    session.leave()
