# For `promtool test rules`. Each alert is quiet while it should be, and then fires.
rule_files: [../../deploy/prometheus/sheaf.rules.yml]
evaluation_interval: 1m

tests:
  - name: two co-allocators raise one alert, and another grid none
    interval: 1m
    input_series:
      - {series: 'sheaf_build_info{job="sheaf", instance="a", grid="lab"}', values: 1x60}
      - {series: 'sheaf_build_info{job="sheaf", instance="b", grid="lab"}', values: 1x60}
      - {series: 'sheaf_build_info{job="sheaf", instance="c", grid="other"}', values: 1x60}
      - {series: 'sheaf_coallocd_datasets{job="sheaf", instance="a", state="lost"}', values: 0x4 3x55}
      - {series: 'sheaf_coallocd_datasets{job="sheaf", instance="b", state="lost"}', values: 0x4 3x55}
      - {series: 'sheaf_coallocd_datasets{job="sheaf", instance="c", state="lost"}', values: 0x60}
      - {series: 'sheaf_coallocd_datasets{job="sheaf", instance="c", state="healthy"}', values: 9x60}
      # It changes from one kind of risk to the other, which must not restart the wait.
      - {series: 'sheaf_coallocd_datasets{job="sheaf", instance="a", state="damaged"}', values: 2x19 0x40}
      - {series: 'sheaf_coallocd_datasets{job="sheaf", instance="a", state="short"}', values: 0x19 2x40}
    alert_rule_test:
      - {alertname: SheafDataUnavailable, eval_time: 6m}
      - alertname: SheafDataUnavailable
        eval_time: 7m
        exp_alerts:
          - exp_labels: {grid: lab, severity: critical}
            exp_annotations:
              summary: "Datasets with data that no live server can send: 3"
              description: "'sheaf audit' names them, and the servers to bring back."
      - {alertname: SheafDataAtRisk, eval_time: 29m}
    promql_expr_test:
      - expr: ALERTS{alertname="SheafDataAtRisk"}
        eval_time: 30m
        exp_samples:
          - {labels: 'ALERTS{alertname="SheafDataAtRisk", alertstate="firing", grid="lab", severity="warning"}', value: 1}

  - name: servers and indexes that are gone
    interval: 1m
    input_series:
      - {series: 'sheaf_build_info{job="sheaf", instance="a", grid="lab"}', values: 1x20}
      - {series: 'sheaf_build_info{job="sheaf", instance="b", grid="lab"}', values: 1x20}
      - {series: 'sheaf_rlsd_server_up{job="sheaf", instance="a", server="moved"}', values: 0x20}
      - {series: 'sheaf_rlsd_server_up{job="sheaf", instance="b", server="moved"}', values: 1x20}
      - {series: 'sheaf_rlsd_server_up{job="sheaf", instance="a", server="restarted"}', values: 1 0 1x18}
      - {series: 'sheaf_rlsd_server_up{job="sheaf", instance="a", server="dead"}', values: 1x4 0x15}
      - {series: 'sheaf_rlsd_ring_member_up{job="sheaf", instance="a", member="cut-off"}', values: 1x4 0x15}
      - {series: 'sheaf_rlsd_ring_member_up{job="sheaf", instance="b", member="cut-off"}', values: 1x20}
      - {series: 'up{job="sheaf", instance="c"}', values: 1x4 0x15}
      - {series: 'up{job="printer", instance="d"}', values: 0x20}
      - {series: 'sheaf_ready{job="sheaf", instance="a"}', values: 0 0 1x18}
      - {series: 'sheaf_ready{job="sheaf", instance="b"}', values: 1x4 0x15}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 6m}
      - expr: count by (alertname, server, member, instance) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="SheafServerDown", server="dead"}', value: 1}
          - {labels: '{alertname="SheafIndexMissing", member="cut-off"}', value: 1}
          - {labels: '{alertname="SheafDaemonDown", instance="c"}', value: 1}
          - {labels: '{alertname="SheafDaemonNotReady", instance="b"}', value: 1}

  - name: a server in trouble, beside two that only look it
    interval: 1m
    input_series:
      - {series: 'sheaf_serverd_bad_blocks_total{instance="sick"}', values: 0x9 1x40}
      - {series: 'sheaf_serverd_repairs_total{instance="sick", kind="mend", result="failed"}', values: 0x9 1+1x40}
      - {series: 'sheaf_serverd_store_readable{instance="sick"}', values: 1x9 0x40}
      - {series: 'sheaf_serverd_free_bytes{instance="sick"}', values: 500x9 50x40}
      - {series: 'sheaf_serverd_stored_bytes{instance="sick"}', values: 500x9 950x40}
      - {series: 'sheaf_serverd_drained{instance="sick"}', values: 0x50}
      - {series: 'sheaf_connections_refused_total{instance="sick", reason="limit"}', values: 0x9 9+9x40}
      - {series: 'sheaf_serverd_bad_blocks_total{instance="restarted"}', values: 7x9 0x40}
      - {series: 'sheaf_serverd_repairs_total{instance="restarted", kind="mend", result="failed"}', values: 0x9 1x40}
      - {series: 'sheaf_serverd_repairs_total{instance="restarted", kind="mend", result="done"}', values: 0+1x50}
      - {series: 'sheaf_connections_refused_total{instance="restarted", reason="peer"}', values: 0+1x50}
      - {series: 'sheaf_serverd_free_bytes{instance="drained"}', values: 0x50}
      - {series: 'sheaf_serverd_stored_bytes{instance="drained"}', values: 100x50}
      - {series: 'sheaf_serverd_drained{instance="drained"}', values: 1x50}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 9m}
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="SheafBadBlocks", instance="sick"}', value: 1}
          - {labels: '{alertname="SheafRepairsFailing", instance="sick"}', value: 1}
          - {labels: '{alertname="SheafStoreUnreadable", instance="sick"}', value: 1}
          - {labels: '{alertname="SheafServerNearlyFull", instance="sick"}', value: 1}
          - {labels: '{alertname="SheafConnectionsAtLimit", instance="sick"}', value: 1}

  - name: time runs out
    interval: 1m
    input_series:
      # 30 days and one hour.
      - {series: 'sheaf_certificate_expiry_timestamp_seconds{instance="old"}', values: 2595600x70}
      - {series: 'sheaf_coallocd_checked_timestamp_seconds{instance="stuck", subject="datasets"}', values: 0x70}
      - {series: 'process_start_time_seconds{instance="stuck"}', values: 0x70}
      - {series: 'sheaf_coallocd_checked_timestamp_seconds{instance="new", subject="datasets"}', values: 0x70}
      - {series: 'process_start_time_seconds{instance="new"}', values: 3000x70}
      - {series: 'sheaf_coallocd_checked_timestamp_seconds{instance="fine", subject="datasets"}', values: 0+60x70}
      - {series: 'process_start_time_seconds{instance="fine"}', values: 0x70}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 59m}
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="SheafCertificateExpiring", instance="old"}', value: 1}
          - {labels: '{alertname="SheafDatasetsUnchecked", instance="stuck"}', value: 1}
