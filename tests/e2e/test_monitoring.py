"""Prometheus's own checks, on the metrics and on the example alerts."""

import json
import re
import subprocess

from harness import TESTS, eventually
from ports import reserve_port

ALERTS = TESTS.parent / "app/packaging/alerts.yml"


def promtool(*arguments, **options):
    result = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_metrics_are_well_formed_and_hold_all_that_the_alerts_name(make_cluster, tmp_path):
    (tmp_path / "secret").write_text("whsec_" + "A" * 44)
    cluster = make_cluster(1, '[resources.dir]\nremove = ["false"]\nid_pattern = ".+"\n'
                           '[engines.a]\nurl = "unix://absent"\ncpus = 1\n'
                           f'[webhooks.a]\nurl = "http://127.0.0.1:{reserve_port()}"\n'
                           f'secret_file = "{tmp_path}/secret"\n'
                           '[policies.box.sandbox]\nimage = "a"')
    daemon = cluster.leader()
    eventually(lambda: 'curfew_standbys{state="ready"}' in daemon.metrics())
    daemon.call("DELETE", daemon.create(resources=[{"kind": "dir", "id": "d"}]))
    daemon.put({"id": "a"})
    eventually(lambda: any("attempts_total" in name for name in daemon.metrics()))
    eventually(lambda: any("webhook_failures" in name for name in daemon.metrics()))
    text = daemon.call("GET", "/metrics").body.decode()
    promtool("check", "metrics", input=text)
    for name, label in re.findall(r"(curfew_\w+)(?:\{(.*?)\})?", ALERTS.read_text()):
        assert re.search(rf"^{name}[ {{].*{label}", text, re.MULTILINE), name


def test_each_alert_fires_for_its_trouble_and_not_otherwise(tmp_path):
    def slow(name, bound):
        return {f'{name}_bucket{{le="{bound}"}}': "0+0x90", f'{name}_bucket{{le="5"}}': "0+9x90",
                f'{name}_bucket{{le="+Inf"}}': "0+9x90"}

    healthy = {'up{job="curfew"}': "1+0x90", 'curfew_leader{job="curfew"}': "1+0x90",
               'curfew_cleanups_owed{kind="dir"}': "3+0x90", "curfew_degradation_level": "0+0x90"}
    troubles = {
        "": {},
        "CurfewNodeDown": {'up{job="curfew",instance="b"}': "0+0x90"},
        "CurfewNotServing": {'curfew_leader{job="curfew"}': "0+0x90"},
        "CurfewStorageFull": {'curfew_refusals_total{code="storage_full"}': "0+1x90"},
        "CurfewBackpressure": {'curfew_refusals_total{code="backpressure"}': "0+1x90"},
        "CurfewSlowSyncs": slow("curfew_wal_sync_seconds", 0.25),
        "CurfewLateExpiry": slow("curfew_sweep_duration_seconds", 1),
        "CurfewCleanupsFailing": {
            'curfew_cleanup_attempts_total{kind="dir",outcome="failed"}': "0+1x90"},
        "CurfewWebhookFailing": {'curfew_webhook_lag_events{webhook="a"}': "1+1x90",
                                 'curfew_webhook_failures_total{webhook="a"}': "0+1x90"},
        "CurfewUnknownContainers": {"curfew_unknown_containers": "1+0x90"},
        "CurfewEngineDown": {'curfew_engine_up{engine="a"}': "0+0x90",
                             'curfew_engine_drained{engine="a"}': "0+0x90"},
        "CurfewEngineNearlyFull": {'curfew_engine_used{resource="cpus"}': "19+0x90",
                                   'curfew_engine_budget{resource="cpus"}': "20+0x90"},
        "CurfewNoCapacity": {'curfew_refusals_total{code="no_capacity"}': "0+1x90"},
        "CurfewStoreDamaged": {"curfew_store_damaged": "1+0x90"},
        "CurfewNoStandby": {'curfew_standbys{job="curfew",state="ready"}': "0+0x90"},
        "CurfewStandbyLagging": {"curfew_standby_lag_seconds": "40+0x90"},
        "CurfewNodeCannotLead": {"curfew_can_lead": "0+0x90"},
        "CurfewQueriesDegraded": {"curfew_degradation_level": "2+0x90"},
    }
    assert set(re.findall(r"alert: (\w+)", ALERTS.read_text())) == set(troubles) - {""}
    (tmp_path / "cases").write_text(json.dumps({"rule_files": [str(ALERTS)], "tests": [{
        "interval": "1m",
        "input_series": [{"series": series, "values": values}
                         for series, values in {**healthy, **trouble}.items()],
        "promql_expr_test": [{
            "expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "80m",
            "exp_samples": [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else []}],
    } for alert, trouble in troubles.items()]}))
    promtool("test", "rules", tmp_path / "cases")
