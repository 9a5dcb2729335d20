"""The Python client, against the real daemon."""

import itertools
import pickle
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import pytest

import curfew
from engine import IMAGE
from harness import PATIENCE, eventually


@pytest.fixture
def client(daemon):
    with curfew.Client(daemon.url) as made:
        yield made


@pytest.fixture
def lose_answers(daemon):
    """The URL of a relay that hangs up on every other write once the daemon has served it."""
    def relay(listener):
        while True:
            try:
                caller, _ = listener.accept()
            except OSError:
                return
            with caller, socket.create_connection(("127.0.0.1", daemon.port)) as onward:
                request = caller.makefile("rb")
                head = b"".join(iter(request.readline, b"\r\n"))
                length = int(head.partition(b"Content-Length: ")[2].split(b"\r")[0] or 0)
                onward.sendall(head + b"Connection: close\r\n\r\n" + request.read(length))
                answer = onward.makefile("rb").read()
                caller.sendall(answer if b"/keepalive" in head or b"/status" in head
                               or next(turns) else b"")
                request.close()

    turns = itertools.cycle([False, True])
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, args=[listener], daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"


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


def test_keepalives_hold_off_their_timer_and_only_busy_holds_off_the_idle_one(start):
    client = curfew.Client(start('policies.default.keepalive_timeout = "2s"').url)
    with client.session("busy", idle_timeout=3) as busy, busy.busy("thinking"):
        with client.session("idle", idle_timeout=3) as idle, client.session("left") as left:
            left.leave()
            assert idle.ended.wait(PATIENCE)
        assert idle.summary.reason == "idle_timeout"
        assert eventually(lambda: left.info().summary).reason == "keepalive_timeout"
        assert [operation.kind for operation in client.resume(busy.id).info().operations] == [
            "thinking"]
    assert busy.summary.reason == "closed"


def test_refusals_are_typed(start):
    client = curfew.Client(start('policies.default = { denied_signals = ["skip"], '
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


def test_a_rate_limit_is_waited_out_for_as_long_as_the_daemon_says(start):
    daemon = start("policies.default.rate_limit = { per_second = 5, burst = 1 }\n"
                   "policies.slow.rate_limit = { per_second = 0.001, burst = 1 }")
    client = curfew.Client(daemon.url)
    with client.session("a") as session:
        assert [session.signal("view", "a") for _ in range(4)] == [1, 2, 3, 4]
    assert session.summary.rejections <= 3
    with client.session("a", policy="slow") as session, pytest.raises(curfew.RateLimited) as raised:
        session.signal("view", "a")
        session.signal("view", "a")
    assert raised.value.retry_after > 900


def test_a_write_whose_answer_is_lost_counts_once_or_is_said_to_be_in_doubt(daemon, lose_answers):
    client = curfew.Client(lose_answers)
    client.status()
    with client.session("a") as session, client.lease("k", ttl=3600, wait=0) as lease:
        assert [session.signal("view", "a") for _ in range(3)] == [1, 2, 3]
        assert lease.fencing_token == 1
    assert len(daemon.call("GET", "/v1/sessions")["sessions"]) == 1
    with pytest.raises(curfew.Unreachable) as raised:
        client.record_signals([curfew.SharedSignal("view", "a")])
    assert raised.value.in_doubt
    assert daemon.call("GET", "/v1/items/a/signals")["signals"]["view"]["count"] == 1


def test_a_wrong_url_fails_without_waiting():
    with socket.socket() as reserved, pytest.raises(curfew.Unreachable) as raised:
        reserved.bind(("127.0.0.1", 0))
        curfew.Client(f"127.0.0.1:{reserved.getsockname()[1]}", patience=3600).session("a")
    assert not raised.value.in_doubt


def test_a_lease_is_renewed_excludes_others_and_passes_to_a_waiter(client):
    with ThreadPoolExecutor() as pool:
        with client.lease("k", ttl=2, owner="first") as first:
            with pytest.raises(curfew.LeaseHeld) as raised:
                client.lease("k", wait=3)
            assert raised.value.owner == "first" and first.held
            waiting = pool.submit(client.lease, "k", ttl=60)
        with waiting.result(PATIENCE) as second:
            assert client.lease_status("k").fencing_token == second.fencing_token == 2
    assert not first.held and not client.lease_status("k").held


def test_a_lease_is_lost_with_its_session_or_when_the_daemon_hangs(daemon, client):
    with pytest.raises(curfew.LeaseLost, match="has ended"), client.session("a") as session:
        with client.lease("k", ttl=2, session=session) as lease:
            session.close()
            assert not lease.held
    with pytest.raises(curfew.LeaseLost), client.session("a") as session:
        with client.lease("k", ttl=3600, session=session):
            session.leave()
            daemon.call("DELETE", f"/v1/sessions/{session.id}")
    with pytest.raises(curfew.LeaseLost, match="in time"), client.lease("k", ttl=1) as lease:
        daemon.process.send_signal(signal.SIGSTOP)
        assert lease.lost.wait(PATIENCE)
        daemon.process.send_signal(signal.SIGCONT)


def test_a_waiter_outlasts_restarts_that_are_further_apart_than_its_patience(daemon, client):
    with ThreadPoolExecutor() as pool, client.lease("k", ttl=3600):
        waiting = pool.submit(curfew.Client(daemon.url, patience=2).lease, "k")
        for pause in 0.5, 2.5:
            time.sleep(pause)
            daemon.stop()
            daemon.start_on_same_port()
    assert waiting.result().fencing_token == 2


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


def test_it_follows_the_lead_through_a_failover(make_cluster):
    cluster = make_cluster(2)
    old = cluster.leader()
    [standby] = [node for node in cluster.nodes if node is not old]
    client = curfew.Client(standby.url)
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


def test_sandbox_calls_and_resources(start, engine, tmp_path):
    client = curfew.Client(start(f"""
        sandbox.engine = "unix://{engine.socket}"
        policies.default.sandbox.image = "{IMAGE}"
        resources.mark = {{ remove = ["touch", "{{id}}"], id_pattern = ".+" }}""").url)
    with client.session("a", resources=[curfew.Resource("mark", "kept")]) as session:
        session.write_file("/tmp/a b/ü", b"\0\xff")
        assert session.read_file("/tmp/a b/ü") == b"\0\xff"
        assert session.stat("/tmp/a b/ü").size == 2
        assert [entry.name for entry in session.list_directory("/tmp/a b").entries] == ["ü"]
        result = session.exec(["sh", "-c", "echo $X; pwd; exit 3"], cwd="/tmp", env={"X": "x"})
        assert (result.exit_code, result.stdout) == (3, "x\n/tmp\n")
        assert session.exec(["sleep", "60"], timeout=0.2).timed_out
        session.detach("mark", "kept")
        session.attach("mark", "removed")
    eventually((tmp_path / "removed").exists)
    assert not (tmp_path / "kept").exists()


def test_a_command_that_a_stop_cuts_short_is_not_run_again(start, engine):
    daemon = start(f"""
        sandbox.engine = "unix://{engine.socket}"
        policies.default.sandbox.image = "{IMAGE}" """)
    with curfew.Client(daemon.url).session("a") as session, ThreadPoolExecutor() as pool:
        running = pool.submit(session.exec, ["sh", "-c", "echo >> /tmp/runs; sleep 60"])
        eventually(lambda: session.list_directory("/tmp").entries)
        daemon.stop()
        daemon.start_on_same_port()
        assert running.exception(PATIENCE).in_doubt
        assert session.read_file("/tmp/runs") == b"\n"


def test_https_and_tokens(start, certificate, tmp_path, monkeypatch):
    (tmp_path / "token").write_text("a-long-secret")
    daemon = start('http = { certificate = "test.crt", key = "test.key" }\n'
                   'tokens = [{ token_file = "token", role = "agent", agent_id = "ann" }]')
    url = daemon.url.replace("http", "https")
    with pytest.raises(curfew.Unreachable, match="CERTIFICATE"):
        curfew.Client(url).status()
    with pytest.raises(curfew.Unauthorized):
        curfew.Client(url, ca=certificate[0]).status()
    for name, value in ("URL", url), ("TOKEN", "a-long-secret\n"), ("CA", str(certificate[0])):
        monkeypatch.setenv(f"CURFEW_{name}", value)
    assert curfew.Client().session("ann").close().reason == "closed"
    with pytest.raises(curfew.Forbidden):
        curfew.Client().session("bob")
    session = curfew.Client().session("ann")
    (tmp_path / "token").write_text("another-long-secret")
    daemon.process.send_signal(signal.SIGHUP)
    assert isinstance(eventually(lambda: session.keepalive_error), curfew.Unauthorized)
    session.leave()
