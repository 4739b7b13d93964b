groups:
  - name: rollcall
    rules:
      - alert: RollcallDown
        expr: absent(rollcall_build_info)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: No Rollcall operator is running, so leavers keep their access.
      - alert: RollcallJobQuarantined
        expr: max by (namespace, name) (rollcall_job_quarantined) == 1
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: 'The source or target of {{ $labels.namespace }}/{{ $labels.name }} fails as a whole.'
      - alert: RollcallJobInvalid
        expr: max by (namespace, name) (rollcall_job_phase{phase="Invalid"}) == 1
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.name }} has a mistake and runs no cycles.'
      - alert: RollcallSourceFailing
        expr: max by (namespace, name) (rollcall_source_quarantined == 1 or rollcall_source_phase{phase="Invalid"} == 1)
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: 'The source {{ $labels.namespace }}/{{ $labels.name }} cannot be read, so its jobs remove no leaver.'
      - alert: RollcallRemovalsHeld
        expr: max by (namespace, name) (rollcall_job_held_removals) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.name }} holds {{ $value }} removals for approval.'
      - alert: RollcallJobStale
        expr: |
          max by (namespace, name) (time() - rollcall_job_last_success_timestamp_seconds - 3 * rollcall_job_interval_seconds) > 0
          unless on (namespace, name) rollcall_job_phase{phase=~"Suspended|Invalid"} == 1
          unless on (namespace, name) rollcall_job_quarantined == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: 'No cycle of {{ $labels.namespace }}/{{ $labels.name }} has run to its end for three intervals and an hour.'
      - alert: RollcallRecordsFailing
        expr: max by (namespace, name) (rollcall_job_failing_records) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: '{{ $value }} records of {{ $labels.namespace }}/{{ $labels.name }} are failing.'
      - alert: RollcallNoticesFailing
        expr: sum by (namespace, name, channel) (increase(rollcall_notices_total{result="Failed"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.name }} cannot send a notification by {{ $labels.channel }}.'
