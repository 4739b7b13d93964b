# For `promtool test rules`. One job is well, one is suspended, and each of the others has one trouble.
rule_files: [../charts/rollcall/files/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'rollcall_build_info', values: 1+0x120}
      - {series: 'rollcall_job_last_success_timestamp_seconds{name="well"}', values: 0+60x120}
      - {series: 'rollcall_job_interval_seconds{name="well"}', values: 300+0x120}
      - {series: 'rollcall_job_quarantined{name="well"}', values: 1 1 0+0x118}
      - {series: 'rollcall_job_last_success_timestamp_seconds{name="suspended"}', values: 0+0x120}
      - {series: 'rollcall_job_interval_seconds{name="suspended"}', values: 300+0x120}
      - {series: 'rollcall_job_phase{name="suspended", phase="Suspended"}', values: 1+0x120}
      - {series: 'rollcall_job_last_success_timestamp_seconds{name="stale"}', values: 0+0x120}
      - {series: 'rollcall_job_interval_seconds{name="stale"}', values: 300+0x120}
      - {series: 'rollcall_job_quarantined{name="quarantined"}', values: 1+0x120}
      - {series: 'rollcall_job_phase{name="invalid", phase="Invalid"}', values: 1+0x120}
      - {series: 'rollcall_job_held_removals{name="held"}', values: 9+0x120}
      - {series: 'rollcall_job_failing_records{name="failing"}', values: 1+0x120}
      - {series: 'rollcall_notices_total{name="mute", result="Failed"}', values: 0+2x120}
      - {series: 'rollcall_source_quarantined{name="well"}', values: 0+0x120}
      - {series: 'rollcall_source_quarantined{name="unreadable"}', values: 1+0x120}
      - {series: 'rollcall_source_quarantined{name="mistaken"}', values: 0+0x120}
      - {series: 'rollcall_source_phase{name="mistaken", phase="Invalid"}', values: 1+0x120}
    promql_expr_test:
      - expr: count by (alertname, name) (ALERTS{alertstate="firing"})
        eval_time: 2h
        exp_samples:
          - {labels: '{alertname="RollcallJobStale", name="stale"}', value: 1}
          - {labels: '{alertname="RollcallJobQuarantined", name="quarantined"}', value: 1}
          - {labels: '{alertname="RollcallJobInvalid", name="invalid"}', value: 1}
          - {labels: '{alertname="RollcallSourceFailing", name="unreadable"}', value: 1}
          - {labels: '{alertname="RollcallSourceFailing", name="mistaken"}', value: 1}
          - {labels: '{alertname="RollcallRemovalsHeld", name="held"}', value: 1}
          - {labels: '{alertname="RollcallRecordsFailing", name="failing"}', value: 1}
          - {labels: '{alertname="RollcallNoticesFailing", name="mute"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 4h
        exp_samples:
          - {labels: '{alertname="RollcallDown"}', value: 1}
