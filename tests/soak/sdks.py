"""The Python client and E2B's SDK, with the same calls. Each goes on trying through faults."""

import json
import os
import re
import secrets
import subprocess
from contextlib import suppress

import curfew
from harness import TESTS, eventually
from insistence import insist
from soak.world import POLICIES

# In seconds. Others are always about to make room.
WAIT = 60


class FailedToStart(Exception):
    """A create's engine has failed under it, and its nonce is used up."""


class PythonSdk:
    name, policies = "Python", POLICIES

    def __init__(self, world, agent, token):
        self.client = world.client(token)
        self.agent, self.sessions = agent, {}

    def close(self):
        for session in self.sessions.values():
            session.leave()
        self.client.close()

    def _start(self, create):
        def attempt():
            try:
                return create(wait=WAIT, nonce=nonce)
            except (curfew.SandboxFailed, curfew.SessionEnded) as error:
                raise error if error.in_doubt else FailedToStart(error) from None

        nonce = secrets.token_hex(16)
        started = {session.id: session for session in insist(attempt)}
        self.sessions |= started
        return list(started)

    def create(self, policy, snapshot):
        return self._start(lambda **options: [
            self.client.session(self.agent, policy=policy, snapshot=snapshot, **options)])[0]

    def fork(self, box, count):
        return self._start(lambda **options: self.sessions[box].fork(count, **options))

    def write(self, box, path, text):
        insist(lambda: self.sessions[box].write_file(path, text))

    def read(self, box, path):
        """None if there is no such file."""
        try:
            return insist(lambda: self.sessions[box].read_file(path)).decode()
        except curfew.NotFound as error:
            if error.code != "not_found":
                raise

    def run(self, box, script, nonce):
        """The exit code and the output, each None if it is not known."""
        def attempt():
            with suppress(curfew.OutcomeUnknown):
                result = self.sessions[box].exec(["sh", "-c", script], nonce=nonce)
                return result.exit_code, None if result.truncated else result.stdout
            return None, None

        return insist(attempt)

    run_again = run

    def suspend(self, box):
        insist(self.sessions[box].suspend)

    def resume(self, box):
        insist(self.sessions[box].resume)

    def snapshot(self, box):
        nonce = secrets.token_hex(16)
        return insist(lambda: self.sessions[box].snapshot(nonce=nonce)).id

    def delete_snapshot(self, snapshot):
        # A try whose answer was lost may have done it.
        with suppress(curfew.NotFound):
            insist(lambda: self.client.delete_snapshot(snapshot))

    def end(self, box, chance):
        session = self.sessions[box]
        if chance.random() < 0.2:
            with suppress(curfew.SessionEnded):
                insist(lambda: session.set_deadline(0.1))
            eventually(lambda: insist(session.info).summary)
        insist(session.close)
        del self.sessions[box]


class E2bError(Exception):
    def __init__(self, kind, message):
        super().__init__(f"{kind}: {message}")
        self.may_pass = not re.search("NotFound|NotRunning|Authentication|InvalidArgument|: 404:",
                                      str(self))


class E2bSdk:
    """It goes through nginx, since it knows nothing of leaders."""

    # It cannot name another policy with a snapshot, so each kept one would beget another.
    name, policies = "E2B", [one for one in POLICIES if one != "kept"]

    def __init__(self, world, agent, token):
        self.node = subprocess.Popen(
            ["node", "e2b_calls.mjs"], cwd=TESTS / "clients", text=True, stdin=subprocess.PIPE,
            stdout=subprocess.PIPE, env={
                **os.environ, "E2B_API_URL": world.front.e2b_url, "E2B_API_KEY": f"e2b_{token}",
                "E2B_SANDBOX_URL": world.front.e2b_url,
                "NODE_EXTRA_CA_CERTS": str(world.front.certificate)})

    def close(self):
        self.node.kill()
        self.node.wait()

    def _try(self, *call):
        print(json.dumps(call), file=self.node.stdin, flush=True)
        if "error" in (answer := json.loads(self.node.stdout.readline())):
            raise E2bError(answer["error"], answer["message"])
        return answer["result"]

    def _insist(self, call):
        return insist(call, lambda error: isinstance(error, E2bError) and error.may_pass)

    def _call(self, *call):
        return self._insist(lambda: self._try(*call))

    def _start(self, *call):
        def attempt():
            try:
                return self._try(*call, key)
            except E2bError as error:
                has_failed = re.search(": 500:|has ended: sandbox_failed", str(error))
                raise FailedToStart(error) if has_failed else error from None

        key = secrets.token_hex(16)
        return self._insist(attempt)

    def create(self, policy, snapshot):
        return self._start("create", snapshot or policy)

    def fork(self, box, count):
        return self._start("fork", box, count)

    def write(self, box, path, text):
        self._call("write", box, path, text)

    def read(self, box, path):
        return self._call("read", box, path)

    def run(self, box, script, nonce):
        """It has no nonces, so it tries once."""
        try:
            return self._try("run", box, script)
        except E2bError as error:
            if not error.may_pass:
                raise
            return None, None

    run_again = None

    def suspend(self, box):
        self._call("pause", box)

    def resume(self, box):
        self._call("connect", box)

    def snapshot(self, box):
        return self._call("snapshot", box, secrets.token_hex(16))

    def delete_snapshot(self, snapshot):
        self._call("deleteSnapshot", snapshot)

    def end(self, box, chance):
        self._call("kill", box)
