"""A daemon with two tenants, red and blue, and its callers."""

import os

import pytest

from engine import IMAGE
from harness import curfew
from other_clients import request

TOKENS = {"admin": "ad" * 16, "red": "0e" * 16, "ann": "0a" * 16, "bob": "0b" * 16}
ACCESS = """
    tokens = [{{ token_file = "{0}/admin", role = "admin" }},
              {{ token_file = "{0}/red", role = "tenant", tenant = "red" }},
              {{ token_file = "{0}/ann", role = "agent", agent_id = "ann", tenant = "red" }},
              {{ token_file = "{0}/bob", role = "agent", agent_id = "bob", tenant = "blue" }}]
    """


class Caller:
    """`who` is one of TOKENS, or a token itself."""

    def __init__(self, daemon, who):
        self.daemon, self.token = daemon, TOKENS.get(who, who)
        self.headers = {"Authorization": f"Bearer {self.token}"}

    def __call__(self, method, path, body=None):
        return request(self.daemon.port, method, path, body, self.headers)

    def e2b(self, method, path, body=None):
        return request(self.daemon.e2b_port, method, path, body, {"X-API-KEY": f"e2b_{self.token}"})

    def cli(self, *arguments):
        return curfew(*arguments, env={**os.environ, "CURFEW_URL": self.daemon.url,
                                       "CURFEW_TOKEN": self.token})

    def key(self, **fields):
        made = self("POST", "/v1/keys", fields)
        assert made.status == 201, made.body
        return made["id"], Caller(self.daemon, made["token"])

    def waiting(self):
        return sum(one["waiting"] for one in self("GET", "/v1/tenants")["tenants"])


def callers(daemon, *names):
    return [Caller(daemon, name) for name in names]


def with_engine(socket, more=""):
    return f"""
        engines.only.url = "unix://{socket}"
        e2b.listen = "127.0.0.1:0"
        policies.box.sandbox.image = "{IMAGE}"
        policies.base.sandbox.image = "{IMAGE}"
        tenants.red.policies = ["box", "base", "default"]
        tenants.blue.policies = ["box"]
        {more}
        """


@pytest.fixture
def access(tmp_path):
    """The configuration's tokens."""
    for name, token in TOKENS.items():
        (tmp_path / name).write_text(token)
    return ACCESS.format(tmp_path)
