uid: rollcall
title: Rollcall
schemaVersion: 39
time: {from: now-24h, to: now}
templating:
  list:
    - {name: datasource, type: datasource, query: prometheus}
    - name: namespace
      type: query
      datasource: &prometheus {type: prometheus, uid: '${datasource}'}
      query: label_values(rollcall_job_phase, namespace)
      refresh: 2
      includeAll: true
      allValue: .*
      multi: true
panels:
  - id: 1
    type: stat
    title: Quarantined jobs
    datasource: *prometheus
    gridPos: {x: 0, 'y': 0, w: 6, h: 4}
    fieldConfig: &redFromOne
      defaults: {thresholds: {mode: absolute, steps: [{color: green, value: null}, {color: red, value: 1}]}}
    targets:
      - refId: A
        expr: 'sum(rollcall_job_quarantined{namespace=~"$namespace"})'
  - id: 2
    type: stat
    title: Invalid jobs
    datasource: *prometheus
    gridPos: {x: 6, 'y': 0, w: 6, h: 4}
    fieldConfig: *redFromOne
    targets:
      - refId: A
        expr: 'sum(rollcall_job_phase{namespace=~"$namespace", phase="Invalid"})'
  - id: 3
    type: stat
    title: Held removals
    datasource: *prometheus
    gridPos: {x: 12, 'y': 0, w: 6, h: 4}
    fieldConfig: *redFromOne
    targets:
      - refId: A
        expr: 'sum(rollcall_job_held_removals{namespace=~"$namespace"})'
  - id: 4
    type: stat
    title: Failing records
    datasource: *prometheus
    gridPos: {x: 18, 'y': 0, w: 6, h: 4}
    fieldConfig: *redFromOne
    targets:
      - refId: A
        expr: 'sum(rollcall_job_failing_records{namespace=~"$namespace"})'
  - id: 5
    type: timeseries
    title: Active accounts
    datasource: *prometheus
    gridPos: {x: 0, 'y': 4, w: 12, h: 8}
    targets:
      - refId: A
        expr: 'max by (namespace, name) (rollcall_job_active_users{namespace=~"$namespace"})'
        legendFormat: '{{namespace}}/{{name}}'
  - id: 6
    type: timeseries
    title: Operations in an hour
    datasource: *prometheus
    gridPos: {x: 12, 'y': 4, w: 12, h: 8}
    targets:
      - refId: A
        expr: 'sum by (action, result) (increase(rollcall_operations_total{namespace=~"$namespace"}[1h]))'
        legendFormat: '{{action}} {{result}}'
  - id: 7
    type: timeseries
    title: Time since a cycle ran to its end
    datasource: *prometheus
    gridPos: {x: 0, 'y': 12, w: 12, h: 8}
    fieldConfig: {defaults: {unit: s}}
    targets:
      - refId: A
        expr: 'time() - max by (namespace, name) (rollcall_job_last_success_timestamp_seconds{namespace=~"$namespace"} > 0)'
        legendFormat: '{{namespace}}/{{name}}'
  - id: 8
    type: timeseries
    title: Length of a cycle, 95th percentile
    datasource: *prometheus
    gridPos: {x: 12, 'y': 12, w: 12, h: 8}
    fieldConfig: {defaults: {unit: s}}
    targets:
      - refId: A
        expr: 'histogram_quantile(0.95, sum by (namespace, name, le) (rate(rollcall_cycle_duration_seconds_bucket{namespace=~"$namespace"}[1h])))'
        legendFormat: '{{namespace}}/{{name}}'
