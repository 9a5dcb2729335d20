# Example rules for Prometheus. They expect one job named "curfew" for each daemon or cluster.
groups:
  - name: curfew
    rules:
      - alert: CurfewNodeDown
        expr: up{job="curfew"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: CurfewNotServing
        expr: sum by (job) (curfew_leader) == 0 or sum by (job) (up{job="curfew"}) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No node serves, so nothing expires or is cleaned up. In a cluster, check etcd.

      - alert: CurfewStorageFull
        expr: increase(curfew_refusals_total{code="storage_full"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses writes. Free space on its disk, or in etcd."

      - alert: CurfewStoreDamaged
        expr: curfew_store_damaged == 1
        labels: {severity: critical}
        annotations:
          summary: "The store of {{ $labels.instance }} is damaged. Its log and `curfew verify` say where."
      - alert: CurfewNoStandby
        expr: curfew_standbys{state="ready"} == 0 and ignoring (state) curfew_leader == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No node could take over from {{ $labels.instance }}."
      - alert: CurfewNodeCannotLead
        expr: curfew_can_lead == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not take over. Its /readyz says why."
      - alert: CurfewStandbyLagging
        expr: curfew_standby_lag_seconds > 30
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is behind the log. Check its disk and its link to etcd."
      - alert: CurfewBackpressure
        expr: rate(curfew_refusals_total{code="backpressure"}[1m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The log of {{ $labels.instance }} cannot keep up. Check its disk and who writes."

      - alert: CurfewSlowSyncs
        expr: histogram_quantile(0.99, rate(curfew_wal_sync_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Syncs on {{ $labels.instance }} are slow enough to pause its timers."

      - alert: CurfewLateExpiry
        expr: histogram_quantile(0.99, rate(curfew_sweep_duration_seconds_bucket[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Sweeps on {{ $labels.instance }} take over a second, so clean-ups start late."

      - alert: CurfewCleanupsFailing
        expr: >
          curfew_cleanups_owed > 0
          and ignoring (outcome) increase(curfew_cleanup_attempts_total{outcome="failed"}[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Resources of the kind {{ $labels.kind }} are not being removed. The dashboard shows why."

      - alert: CurfewWebhookFailing
        expr: curfew_webhook_lag_events > 0 and increase(curfew_webhook_failures_total[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The webhook {{ $labels.webhook }} takes no events. The daemon's log shows why."

      - alert: CurfewEngineDown
        expr: curfew_engine_up == 0 and curfew_engine_drained == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The engine {{ $labels.engine }} is down or slow. `curfew engines` says why."

      - alert: CurfewEngineNearlyFull
        expr: curfew_engine_used / curfew_engine_budget > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The engine {{ $labels.engine }} has used nine tenths of its {{ $labels.resource }}."

      - alert: CurfewNoCapacity
        expr: increase(curfew_refusals_total{code="no_capacity"}[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Sandboxes are refused for lack of room. Add an engine, or raise a budget.

      - alert: CurfewUnknownContainers
        expr: curfew_unknown_containers > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Containers carry this store's label and belong to no session that it knows.

      - alert: CurfewQueriesDegraded
        expr: curfew_degradation_level > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has been answering queries at lower quality."
