groups:
  - name: isobit
    rules:
      # Every worker of a cluster reports the same alerts, so take the largest.
      - alert: IsobitAlert
        expr: max by (site, zone, alert) (isobit_alerts_firing) > 0
        annotations:
          summary: "{{ $labels.site }}: {{ $labels.alert }} {{ $labels.zone }}"

      # isobit cannot report the rest through its own webhooks.
      - alert: IsobitDown
        expr: max(up{job="isobit"}) == 0
        for: 2m
      - alert: IsobitStale
        # Allow three of your site's steps, in seconds.
        expr: time() - max by (site) (isobit_estimate_timestamp_seconds) > 1800
      - alert: IsobitReceiverDown
        expr: min by (site, receiver) (isobit_notify_up) == 0
        for: 5m
