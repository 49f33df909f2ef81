# Alerts for a Sheaf grid, whose daemons are scraped as the job "sheaf".
# Several daemons may see the same trouble, so some rules gather their series by grid.
groups:
  - name: sheaf-data
    rules:
      - alert: SheafDataUnavailable
        expr: >
          max by (grid) (sheaf_coallocd_datasets{state="lost"}
            * on (job, instance) group_left (grid) sheaf_build_info) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Datasets with data that no live server can send: {{ $value }}"
          description: "'sheaf audit' names them, and the servers to bring back."

      # Longer than repair-after's default of 10m, and some time to copy.
      - alert: SheafDataAtRisk
        expr: >
          max by (grid) (sum without (state) (sheaf_coallocd_datasets{state=~"short|damaged"})
            * on (job, instance) group_left (grid) sheaf_build_info) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Datasets that are short of sound copies: {{ $value }}"
          description: "Repair is slow, or has no server with room. 'sheaf audit' names them."

      - alert: SheafBadBlocks
        expr: increase(sheaf_serverd_bad_blocks_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has found blocks that fail their hashes"
          description: "Check its disk, and whether files that were added in place have changed."

      - alert: SheafRepairsFailing
        expr: sum without (kind, result) (increase(sheaf_serverd_repairs_total{result="failed"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps failing to repair data"
          description: "Its log says why."

      - alert: SheafDatasetsUnchecked
        expr: >
          (time() - sheaf_coallocd_checked_timestamp_seconds{subject="datasets"} > 3600)
            and on (job, instance) (time() - process_start_time_seconds > 3600)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not checked every dataset in the last hour"
          description: "The alerts on data may be out of date. Its status page says why."

  - name: sheaf-daemons
    rules:
      - alert: SheafDaemonDown
        expr: up{job="sheaf"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: "'sheaf status' says what to try."

      - alert: SheafDaemonNotReady
        expr: sheaf_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} runs, but cannot do its job"
          description: "Its /healthz says what it waits for."

      # A server that has moved is down at its old index, and up at its new one.
      - alert: SheafServerDown
        expr: >
          max by (grid, server) (sheaf_rlsd_server_up
            * on (job, instance) group_left (grid) sheaf_build_info) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "No index hears from the server {{ $labels.server }}"
          description: "Its data is copied anew after repair-after. 'sheaf status' says what to try."

      - alert: SheafIndexMissing
        expr: >
          min by (grid, member) (sheaf_rlsd_ring_member_up
            * on (job, instance) group_left (grid) sheaf_build_info) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The index {{ $labels.member }} is missing from the ring"
          description: "It is down, or cut off from the others. See 'sheaf ring'."

      - alert: SheafStoreUnreadable
        expr: sheaf_serverd_store_readable == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot use its store's database"
          description: "Check its disk."

      - alert: SheafServerNearlyFull
        expr: >
          sheaf_serverd_free_bytes / (sheaf_serverd_free_bytes + sheaf_serverd_stored_bytes + 1) < 0.1
            unless sheaf_serverd_drained == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value | humanizePercentage }} of its room left"
          description: "Remove datasets, raise serverd.quota, or add a disk or a server."

      - alert: SheafCertificateExpiring
        expr: sheaf_certificate_expiry_timestamp_seconds - time() < 30 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.instance }} expires within 30 days"
          description: "Run 'sheaf ca renew', copy the host's folder to it, and reload its daemons."

      - alert: SheafConnectionsAtLimit
        expr: increase(sheaf_connections_refused_total{reason="limit"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps turning connections away for lack of room"
          description: "Look for a flood, or raise its limit on open files."
