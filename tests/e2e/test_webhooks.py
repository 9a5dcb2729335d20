"""The feed, delivered to receivers on loopback."""

import base64
import hmac
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from harness import curfew, eventually

KEY = bytes(range(32))


class Receiver(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if self.path == "/hung":
            self.server.is_over.wait()
        prefix = f"{self.headers['webhook-id']}.{self.headers['webhook-timestamp']}."
        signed = prefix.encode() + body
        signature = "v1," + base64.b64encode(hmac.digest(KEY, signed, "sha256")).decode()
        takes = signature == self.headers["webhook-signature"] and self.server.room != 0
        if takes:
            self.server.room -= 1
            self.server.taken.append((self.path, self.headers["webhook-id"], json.loads(body)))
        self.send_response(204 if takes else 503)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path):
    (tmp_path / "secret").write_text("whsec_" + base64.b64encode(KEY).decode())
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as made:
        made.taken, made.room, made.is_over = [], -1, threading.Event()
        made.handle_error = lambda *_: None
        made.hook = lambda name, more="": (
            f'webhooks.{name} = {{ url = "http://127.0.0.1:{made.server_port}/{name}", '
            f'secret_file = "{tmp_path}/secret"{more} }}\n')
        made.events = lambda name: [event for path, _, event in made.taken if path == "/" + name]
        threading.Thread(target=made.serve_forever, args=(0.02,), daemon=True).start()
        yield made
        made.is_over.set()
        made.shutdown()


def test_each_gets_its_events_in_order_and_a_hung_one_hinders_none(start, server):
    daemon = start("tenants.red = {}\n" + server.hook("all") + server.hook("hung") + server.hook(
        "some", ', types = ["session.ended"], tenant = "red"'))
    for number in range(150):
        daemon.call("DELETE", daemon.create(tenant=["default", "red"][number % 2]))
    events = daemon.events()
    eventually(lambda: server.events("all") == events)
    eventually(lambda: server.events("some") == events[3::4])
    assert daemon.metrics()['curfew_webhook_lag_events{webhook="hung"}'] > 0
    eventually(lambda: daemon.metrics()['curfew_webhook_lag_events{webhook="all"}'] == 0)
    assert daemon.stop() == 0


def test_it_goes_on_where_its_receiver_stopped_after_a_crash(start, server):
    server.room = 3
    daemon = start(server.hook("all"))
    for _ in range(10):
        daemon.create()
    eventually(lambda: daemon.metrics().get('curfew_webhook_failures_total{webhook="all"}', 0) > 1)
    assert daemon.metrics()['curfew_webhook_lag_events{webhook="all"}'] == 7
    daemon.create()
    daemon.kill()
    server.room = -1
    daemon.start()
    eventually(lambda: server.events("all") == daemon.events())
    assert len({name for _, name, _ in server.taken}) == 11


def test_the_next_leader_goes_on(make_cluster, server):
    server.room = 0
    cluster = make_cluster(2, other_settings=server.hook("all"))
    (first := cluster.leader()).create()
    first.kill()
    server.room = -1
    (second := cluster.leader(first)).create()
    eventually(lambda: server.events("all") == second.events())


def test_a_new_one_begins_now_and_one_that_has_missed_events_says_so(start, server):
    daemon = start(retention := 'retention.events = "1s"\n')
    daemon.create()
    server.room = 0
    daemon.reload(retention + server.hook("all"))
    eventually(lambda: 'curfew_webhook_lag_events{webhook="all"}' in daemon.metrics())
    daemon.create()
    eventually(lambda: daemon.metrics().get('curfew_webhook_gaps_total{webhook="all"}'))
    server.room = -1
    daemon.reload(server.hook("all").replace("/all", "/moved") + retention)
    eventually(lambda: daemon.create() and server.events("moved"))
    assert server.events("moved")[0]["seq"] > 2


@pytest.mark.parametrize("more, complaint", [
    (', types = ["session.end"]', "session.ended"), (", types = []", "must name a type"),
    (', tenant = "green"', "green")])
def test_a_filter_that_could_match_nothing_is_refused(tmp_path, server, more, complaint):
    (tmp_path / "file").write_text(server.hook("all", more))
    assert complaint in curfew("check-config", tmp_path / "file").stderr
