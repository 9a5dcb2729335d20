"""Snapshots and forks, as tests take them."""

from builtin_engine import Builtin
from sandboxes import Box


def snapshot_of(box, **fields):
    made = box.call("POST", "snapshots", fields)
    assert made.status == 201, made.body
    return made


def fork(box, **fields):
    made = box.call("POST", "fork", fields)
    assert made.status == 201, made.body
    return [Box(box.daemon, path=f"/v1/sessions/{one['id']}") for one in made["sessions"]]


def data_on(engine):
    """All that a snapshot could leave there."""
    if isinstance(engine, Builtin):
        return engine.entries("snapshots") | engine.entries("images") | engine.entries("memory")
    listed = engine.call("GET", "/images/json?all=true")
    # Podman fails to list while one is being removed.
    return {one["Id"] for one in listed} if isinstance(listed, list) else data_on(engine)
