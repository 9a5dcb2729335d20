"""What an operator does through either Python client: break a lease, and find things."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import curfew
from harness import PATIENCE

pytest_plugins = ["python_clients"]


def test_a_broken_lease_is_noticed_by_an_agent_long_before_its_renewal(connect, start, tmp_path):
    for role in "admin", "agent":
        (tmp_path / role).write_text(f"the-{role}s-long-secret")
    daemon = start('tokens = [{ token_file = "admin", role = "admin" },\n'
                   '          { token_file = "agent", role = "agent", agent_id = "ann" }]')
    admin, agent = (connect(daemon.url, token=f"the-{role}s-long-secret")
                    for role in ("admin", "agent"))
    with pytest.raises(curfew.LeaseLost):
        with agent.lease("k", namespace="n", owner="ann", ttl=3600) as lease:
            with pytest.raises(curfew.Forbidden):
                agent.break_lease("k", namespace="n")
            with pytest.raises(curfew.NotFound):
                admin.break_lease("k")
            admin.break_lease("k", namespace="n")
            successor = admin.lease("k", namespace="n", wait=0)
            assert lease.lost.wait(PATIENCE)
    with successor:
        assert admin.lease_status("k", namespace="n").fencing_token == successor.fencing_token
    [event] = admin.events(type="lease.broken", follow=False)
    assert (event.namespace, event.key, event.owner, event.fencing_token) == ("n", "k", "ann", 1)


def test_events_are_filtered_across_pages_without_a_match(daemon, client):
    first = client.session("first")
    with ThreadPoolExecutor(16) as pool:
        ended = pool.submit(next, client.events(type="session.ended", session_id=first.id))
        list(pool.map(lambda _: daemon.create(), range(1100)))
        client.session("other").close()
        first.close()
    assert ended.result().summary == first.summary
    assert [event.type for event in client.events(session_id=first.id, follow=False)] == [
        "session.created", "session.ended"]
    assert [event.agent_id for event in client.events(type="session.ended", follow=False)] == [
        "other", "first"]


def test_sessions_are_found_by_metadata_across_pages_without_a_match(daemon, client):
    wanted = {"task": "ü &=?", "a.b c": ""}
    oldest = daemon.create(metadata={**wanted, "more": "x"})
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(lambda _: daemon.create(metadata={"task": wanted["task"]}), range(250)))
    assert [f"/v1/sessions/{one.id}" for one in client.sessions(metadata=wanted)] == [oldest]
    assert len(list(client.sessions(metadata={"task": wanted["task"]}))) == 251
