"""E2B's SDKs with the stock images, in a lab with servers to reach."""

import pytest

from other_clients import node

SCENARIOS = "pausing lifetimes copies templates network ports files background code".split()


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_sdk(code_engine, sites, scenario):
    daemon = sites.lab.start_daemon(f"""{code_engine.setting}
        sandbox.engine = "unix://{code_engine.socket}"
        e2b.listen = "127.0.0.1:0"
        preview.listen = "127.0.0.1:0"
        policies.base.sandbox = {{ image = "curfew/base", cpus = 2, egress.allow = ["*"], \
                                   egress.ca = "root.pem" }}
        policies.code.sandbox = {{ image = "curfew/code", cpus = 2 }}
        policies.shut.sandbox.image = "curfew/base"
        policies.brief = {{ idle_timeout = "1s", sandbox.image = "curfew/base" }}""")
    url = f"http://127.0.0.1:{daemon.e2b_port}"
    try:
        node("e2b_features.mjs", scenario, E2B_API_URL=url, E2B_SANDBOX_URL=url,
             E2B_API_KEY="e2b_0")
    finally:
        daemon.kill()
        code_engine.clear()
    if scenario == "network":
        assert [key for _, key in sites.keys_seen()[-3:]] == [None, "Bearer hidden-value", None]
        assert sites.requests[-2][1]["User-Agent"] == "${secret:key}"
