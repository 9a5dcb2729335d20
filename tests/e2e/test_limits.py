"""Past a limit comes a quick refusal, and clients that are slow or hostile hold nobody up."""

import contextlib
import os
import random
import resource
import socket
import struct
from errno import ECONNRESET
from pathlib import Path

import pytest

from doctests import run_case
from harness import PATIENCE, TESTS, curfew, eventually

pytestmark = pytest.mark.usefixtures("many_descriptors")

# AddressSanitizer's shadow and red zones count as the daemon's memory.
MIB = (3 if "ASAN_OPTIONS" in os.environ else 1) << 20


def dial(port):
    return socket.create_connection(("127.0.0.1", port), PATIENCE)


def read_to_end(peer):
    """Fails unless the daemon closes the connection."""
    received = b""
    try:
        while piece := peer.recv(1 << 20):
            received += piece
    except ConnectionError:
        pass
    return received


def test_the_defaults_hold_ten_thousand_streams(daemon):
    peers = [dial(daemon.port) for _ in range(10_000)]
    for peer in peers:
        peer.sendall(b"GET /v1/events HTTP/1.1\r\nAccept: text/event-stream\r\n\r\n")
    assert all(peer.recv(1000).startswith(b"HTTP/1.1 200") for peer in peers)
    daemon.create()
    for peer in peers:
        while b"session.created" not in peer.recv(1000):
            pass
    assert daemon.resident_bytes() < 200 * MIB


def test_connections_and_sessions_past_their_limits_are_refused(start):
    daemon = start("http.max_connections = 3\nlimits.max_sessions = 2")
    held = [daemon.connect() for _ in range(3)]
    created = [one.call("POST", "/v1/sessions", {"agent_id": str(one)}) for one in held]
    assert [answer.status for answer in created] == [201, 201, 429]
    assert (created[2]["code"], created[2]["limit"]) == ("too_many_sessions", 2)
    assert daemon.call("GET", "/v1/status")["code"] == "limit_reached"
    held[0].call("DELETE", created[0].headers["Location"])
    held[0].http.close()
    eventually(lambda: daemon.call("POST", "/v1/sessions", {"agent_id": "a"}).status == 201)


def test_slow_writers_idlers_and_slow_readers_are_dropped(start):
    daemon = start('http = { transfer_timeout = "1s", idle_timeout = "1s" }')
    daemon.put({"id": "large", "text": "x" * 30_000})
    silent, dripping, idle, deaf = (dial(daemon.port) for _ in range(4))
    dripping.sendall(b"POST /v1/sessions HTTP/1.1\r\nContent-Length: 99\r\n\r\n{")
    idle.sendall(b"GET /healthz HTTP/1.1\r\n\r\n")
    deaf.sendall(b"GET /v1/items/large HTTP/1.1\r\n\r\n" * 1000)
    waiting = daemon.connect().send("GET", "/v1/events?wait_ms=60000")
    assert [read_to_end(peer)[-3:] for peer in (silent, dripping, idle)] == [b"", b"", b"ok\n"]
    # Its requests are unread, so closing resets it.
    assert eventually(lambda: deaf.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)) == ECONNRESET
    daemon.create()
    assert waiting.receive()["events"]


def test_large_bodies_that_never_end_take_bounded_memory(daemon):
    peers = [dial(daemon.port) for _ in range(60)]
    for peer in peers:
        peer.sendall(b"POST /v1/items HTTP/1.1\r\nContent-Length: 16000000\r\n\r\n")
        try:
            peer.sendall(b" " * 15_000_000)
        except ConnectionError:
            pass
    assert b"limit_reached" in read_to_end(peers[-1])
    assert daemon.resident_bytes() < 450 * MIB  # All of them would take 900 MB.
    daemon.create()


def test_large_answers_that_nobody_reads_take_bounded_memory(daemon):
    for _ in range(250):
        daemon.create(metadata={str(key): "x" * 1000 for key in range(60)})
    readers = [daemon.connect().send("GET", "/v1/sessions?limit=1000") for _ in range(30)]
    unread = [reader.http.getresponse() for reader in readers]
    assert 17 <= [response.status for response in unread].count(200) <= 18  # Each is 15 MB.
    assert unread[-1].status == 429
    daemon.create()


def test_deep_json_is_refused(daemon):
    assert "too deep" in daemon.call("POST", "/v1/sessions", b"[" * 100_000)["detail"]


def frame(kind, payload=b"", announced=None, destination=0):
    return struct.pack(">BxxxIQQQ", kind, announced or len(payload), 0, 0, destination) + payload


def test_stray_bytes_and_huge_frames_drop_the_connection_and_not_the_daemon(daemon):
    noise = random.Random(1)
    for bytes_ in [b"GET / HTTP/1.1\r\n" * 4, frame(1, announced=2**32 - 1), frame(9),
                   frame(2, b"x", destination=1), frame(1),
                   frame(1, bytes(8)) + frame(2, announced=2**31),
                   *(noise.randbytes(200) for _ in range(50))]:
        peer = dial(daemon.caf_port)
        peer.sendall(bytes_)
        read_to_end(peer)
    for _ in range(300):
        with dial(daemon.caf_port) as peer:
            greeting = noise.choice([bytes(8), noise.randbytes(noise.randrange(60))])
            peer.sendall(frame(1, greeting) + frame(noise.randrange(2, 7), noise.randbytes(40),
                                                    destination=noise.randrange(20)))
            with contextlib.suppress(ConnectionError):
                peer.recv(1000)
    assert daemon.resident_bytes() < 100 * MIB
    assert curfew("script", TESTS / "scripts/lifecycle.curfew", "--connect",
                  f"127.0.0.1:{daemon.caf_port}").returncode == 0


def peak_bytes(daemon):
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


def test_a_caf_client_that_floods_is_held_to_its_window(daemon):
    before = peak_bytes(daemon)
    run_case("client-tests", "a flood is answered in full", CURFEW_TEST_PORT=str(daemon.caf_port))
    assert peak_bytes(daemon) - before < 150 * MIB  # The flood is 400 MB.


def test_without_descriptors_it_waits_and_loses_nothing(start):
    # UBSan needs a pipe to check a dynamic type, and reports an error when it gets none.
    daemon = start(env={"UBSAN_OPTIONS": "halt_on_error=0"})
    connection = daemon.connect()
    path = connection.call("POST", "/v1/sessions", {"agent_id": "a"}).headers["Location"]
    batch = [{"type": "view", "item": "a", "annotation": "x" * 8000}] * 100
    limits = resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    late = daemon.connect().send("GET", path)
    written = 0
    while (answer := connection.call("POST", f"{path}/signals", batch)).status == 200:
        written += len(batch)
    assert answer["code"] == "storage_full"
    assert connection.call("POST", f"{path}/keepalive").status == 200
    resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, limits)
    assert late.receive()["signals_written"] == written
    eventually(lambda: connection.call("POST", f"{path}/signals", batch).status == 200)
