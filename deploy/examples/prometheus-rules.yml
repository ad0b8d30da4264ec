# Alert rules for the metrics of `trainer dashboard`, scraped as the job "feedercast". See docs/reference/dashboard.md.
groups:
  - name: feedercast
    rules:
      - alert: FeedercastDashboardBlind
        expr: up{job="feedercast"} == 0 or feedercast_broker_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The dashboard is down or has lost its broker, so no other feedercast alert can be trusted.

      - alert: FeedercastOverloadedNow
        expr: feedercast_limit_exceeded == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} is over its {{ $labels.limit }} limit."

      - alert: FeedercastOverloadExpected
        expr: feedercast_alert_level == 2 unless feedercast_limit_exceeded == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} is forecast to pass its {{ $labels.limit }} limit within 24 hours."

      - alert: FeedercastOverloadThisWeek
        expr: max by (instance, site, limit) (feedercast_day_alert_level) == 2
        for: 2h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.site }} is forecast to pass its {{ $labels.limit }} limit on a later day."

      - alert: FeedercastReliefNeeded
        expr: feedercast_risk_headroom_load < 0 unless on (instance, site, limit) feedercast_alert_level == 2
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.site }} needs relief within 24 hours to keep to its risk."

      - alert: FeedercastTransformerAgeing
        expr: feedercast_ageing_ratio > 1
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "The transformer of {{ $labels.site }} is ageing faster than at its rated hot spot."

      - alert: FeedercastGatewayProblem
        expr: feedercast_site_problems > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The gateway of {{ $labels.site }} reports a problem. The site's page has the cure."

      # Without the broker every site looks overdue, and one alert is enough.
      - alert: FeedercastForecastOverdue
        expr: feedercast_forecast_overdue == 1 and on (instance) feedercast_broker_connected == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has no current forecast."

      - alert: FeedercastGatewayDown
        expr: feedercast_agent_up == 0 and on (instance) feedercast_broker_connected == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The agent {{ $labels.agent }} is offline or silent."

      - alert: FeedercastFallback
        expr: feedercast_forecast_quality{quality="fallback"} == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has had only fallback forecasts for an hour. Check its meter."

      - alert: FeedercastRetrainAdvised
        expr: feedercast_retrain_advised == 1
        for: 1d
        labels: {severity: info}
        annotations:
          summary: "The model of {{ $labels.site }} should be retrained."
