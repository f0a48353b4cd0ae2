# Alert rules for intgarch. Add this file to `rule_files`; it assumes no job name.
# To test it: promtool test rules alerts_test.yml
groups:
  - name: intgarch
    rules:
      - alert: IntgarchAbsent
        expr: absent(intgarch_redis_up)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No instance of intgarch can be scraped, so no close will be published.

      - alert: IntgarchInstanceDown
        expr: up == 0 and on (job, instance) last_over_time(intgarch_redis_up[1d])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."

      - alert: IntgarchRedisDown
        expr: intgarch_redis_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to Redis. Its /readyz says why."

      - alert: IntgarchCloseMissed
        expr: intgarch_close_overdue_seconds > 60
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A day of {{ $labels.feed }} has ended, and its forecasts are not all in Redis."

      # The service counts silence only while it reads the feed and the market is open.
      - alert: IntgarchFeedSilent
        expr: intgarch_feed_silent_seconds > 300
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.feed }} has sent no tick for five minutes of an open market."

      # A standby is well by itself, but not if every instance is one, or has stopped the feed.
      - alert: IntgarchFeedUnread
        expr: max by (job, feed) (intgarch_feed_active) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No instance reads {{ $labels.feed }}, so its days will not close."

      # Venues close their sockets for maintenance at night and at weekends.
      - alert: IntgarchFeedDown
        expr: intgarch_feed_up == 0 and intgarch_market_open == 1
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.feed }} is not fully connected. /readyz of {{ $labels.instance }} says why."

      - alert: IntgarchFeedLagging
        expr: intgarch_feed_lag_seconds > 30
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The ticks of {{ $labels.feed }} come more than 30 s after their stamps."

      # A feed that is delayed by design needs a higher limit here, as for its lag.
      - alert: IntgarchClockSkew
        expr: abs(intgarch_clock_skew_seconds) > 5 and intgarch_market_open == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The clock of {{ $labels.instance }} is over 5 s from the stamps of {{ $labels.feed }}. Check NTP."

      # A stray bad tick on a thin feed is a large share, so a count is needed too.
      - alert: IntgarchTicksRefused
        expr: >-
          sum without (reason) (increase(intgarch_rejects_total{reason=~"malformed|bad_price|bad_time|future|too_late"}[10m])) > 10
          > 0.01 * increase(intgarch_ticks_total[10m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "More than 1% of the ticks of {{ $labels.feed }} are refused. The log says why."

      # The wait gives the venue's candles time to correct the day.
      - alert: IntgarchPartialDays
        expr: >-
          sum by (job, feed) (intgarch_partial_symbols)
          > 0.05 * sum by (job, feed) (intgarch_symbols)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "More than 5% of the symbols of {{ $labels.feed }} missed much of their last day. Load that day's bars."

      - alert: IntgarchForecastsInFuture
        expr: intgarch_future_forecasts > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Forecasts of {{ $labels.feed }} are dated in the future. Check the clock, and run intgarch rewind."

      - alert: IntgarchDaysLost
        expr: increase(intgarch_rejects_total{reason="overflow"}[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Closed days of {{ $labels.feed }} were dropped while waiting for Redis. Load them again."

      - alert: IntgarchSymbolsUnwritable
        expr: intgarch_unwritable_symbols > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Some symbols cannot be updated. The log and the dashboard name them.

      # In a large universe, a few symbols always go a day without a trade.
      - alert: IntgarchSymbolsStale
        expr: >-
          sum by (job, feed) (intgarch_symbols{status="stale"})
          > 0.05 * sum by (job, feed) (intgarch_symbols)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "More than 5% of the symbols of {{ $labels.feed }} ended their last day with no bar."

      - alert: IntgarchRefitsFailing
        expr: increase(intgarch_refit_failures_total[1h]) > 0.05 * increase(intgarch_refits_total[1h])
        labels: {severity: warning}
        annotations:
          summary: More than one refit in twenty failed. Those symbols keep their last fit.

      # Every instance gives the problems of all, so they are not summed.
      - alert: IntgarchProblem
        expr: max by (job, kind) (intgarch_problems{severity="error"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "There is an error of the kind {{ $labels.kind }}. /api/problems has its remedy."

      - alert: IntgarchWarning
        expr: max by (job, kind) (intgarch_problems{severity="warning"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "There is a warning of the kind {{ $labels.kind }}. /api/problems has its remedy."
