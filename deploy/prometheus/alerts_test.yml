# promtool test rules alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a silent feed fires after five minutes, and ends with the next tick
    interval: 1m
    input_series:
      - series: intgarch_redis_up{instance="a"}
        values: 1x60
      - series: intgarch_feed_silent_seconds{instance="a", feed="us"}
        values: 0+60x8 0x5
    promql_expr_test:
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="IntgarchFeedSilent"}', value: 1}
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples: []

  - name: a missed close fires, and ends once it is published
    interval: 1m
    input_series:
      - series: intgarch_redis_up{instance="a"}
        values: 1x60
      - series: intgarch_close_overdue_seconds{instance="a", feed="us"}
        values: 0 5+60x6 0x5
    promql_expr_test:
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples: []
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="IntgarchCloseMissed"}', value: 1}
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples: []

  - name: a close that is a minute late is quiet
    interval: 1m
    input_series:
      - series: intgarch_redis_up{instance="a"}
        values: 1x60
      - series: intgarch_close_overdue_seconds{instance="a", feed="us"}
        values: 0 5 65 0x5
    promql_expr_test:
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples: []

  - name: a feed that is down is quiet until its market opens
    interval: 1m
    input_series:
      - series: intgarch_redis_up{instance="a"}
        values: 1x60
      - series: intgarch_feed_up{instance="a", feed="us"}
        values: 0x30
      - series: intgarch_market_open{instance="a", feed="us"}
        values: 0x19 1x10
    promql_expr_test:
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 19m
        exp_samples: []
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="IntgarchFeedDown"}', value: 1}

  - name: a standby and a takeover are quiet, but two standbys are not
    interval: 1m
    input_series:
      - series: intgarch_redis_up{instance="a"}
        values: 1x60
      - series: intgarch_feed_active{instance="a", feed="us"}
        values: 1x9 0x20
      - series: intgarch_feed_active{instance="b", feed="us"}
        values: 0x10 1x9 0x9
    promql_expr_test:
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 13m
        exp_samples: []
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="IntgarchFeedUnread"}', value: 1}

  - name: Redis fails, and then the service goes
    interval: 1m
    input_series:
      - series: intgarch_redis_up{instance="a"}
        values: 1x4 0x4 stale
      - series: up{instance="a"}
        values: 1x9 0x10
      - series: up{instance="another-program"}
        values: 0x20
    promql_expr_test:
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 8m
        exp_samples:
          - {labels: '{alertname="IntgarchRedisDown"}', value: 1}
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 17m
        exp_samples:
          - {labels: '{alertname="IntgarchAbsent"}', value: 1}
          - {labels: '{alertname="IntgarchInstanceDown"}', value: 1}

  - name: one stale symbol in a hundred is quiet, and ten are not
    interval: 1m
    input_series:
      - series: intgarch_redis_up{instance="a"}
        values: 1x80
      - series: intgarch_symbols{feed="us", status="stale"}
        values: 1x39 10x40
      - series: intgarch_symbols{feed="us", status="ok"}
        values: 99x39 90x40
    promql_expr_test:
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 39m
        exp_samples: []
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 75m
        exp_samples:
          - {labels: '{alertname="IntgarchSymbolsStale"}', value: 1}

  - name: lag, lost days, unwritable symbols and failed refits fire
    interval: 1m
    input_series:
      - series: intgarch_redis_up{instance="a"}
        values: 1x60
      - series: intgarch_feed_lag_seconds{instance="a", feed="us"}
        values: 1x4 45x20
      - series: intgarch_rejects_total{feed="us", reason="overflow"}
        values: 0x4 3x20
      - series: intgarch_rejects_total{feed="us", reason="condition"}
        values: 0+900x25
      - series: intgarch_unwritable_symbols
        values: 0x4 1x20
      - series: intgarch_refits_total
        values: 0 100x24
      - series: intgarch_refit_failures_total
        values: 0 1x3 20x20
    promql_expr_test:
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="IntgarchDaysLost"}', value: 1}
          - {labels: '{alertname="IntgarchFeedLagging"}', value: 1}
          - {labels: '{alertname="IntgarchRefitsFailing"}', value: 1}
          - {labels: '{alertname="IntgarchSymbolsUnwritable"}', value: 1}

  - name: skew, refused ticks, partial days and future forecasts fire, but not small amounts
    interval: 1m
    input_series:
      - series: intgarch_redis_up{instance="a"}
        values: 1x90
      - series: intgarch_market_open{instance="a", feed="us"}
        values: 1x90
      - series: intgarch_clock_skew_seconds{instance="a", feed="us"}
        values: 0.4x40 -10x50
      - series: intgarch_ticks_total{instance="a", feed="us"}
        values: 0+1000x90
      - series: intgarch_rejects_total{instance="a", feed="us", reason="future"}
        values: 0+5x40 300+100x50
      - series: intgarch_rejects_total{instance="a", feed="us", reason="condition"}
        values: 0+500x90
      - series: intgarch_ticks_total{instance="a", feed="thin"}
        values: 0+1x90
      - series: intgarch_rejects_total{instance="a", feed="thin", reason="bad_price"}
        values: 0x30 2x60
      - series: intgarch_symbols{instance="a", feed="us", status="ok"}
        values: 100x90
      - series: intgarch_partial_symbols{instance="a", feed="us"}
        values: 2x40 60x50
      - series: intgarch_future_forecasts{instance="a", feed="us"}
        values: 0x40 1x50
    promql_expr_test:
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 39m
        exp_samples: []
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples:
          - {labels: '{alertname="IntgarchClockSkew"}', value: 1}
          - {labels: '{alertname="IntgarchForecastsInFuture"}', value: 1}
          - {labels: '{alertname="IntgarchPartialDays"}', value: 1}
          - {labels: '{alertname="IntgarchTicksRefused"}', value: 1}

  - name: a lasting problem fires once for two instances, an error sooner, and a blip never
    interval: 1m
    input_series:
      - series: intgarch_redis_up{instance="a"}
        values: 1x60
      - series: intgarch_problems{instance="a", kind="prices_refused", severity="error"}
        values: 0 1x19 0x9
      - series: intgarch_problems{instance="b", kind="prices_refused", severity="error"}
        values: 0 1x19 0x9
      - series: intgarch_problems{instance="a", kind="symbols_silent", severity="warning"}
        values: 0 1x19 0x9
      - series: intgarch_problems{instance="a", kind="redis_failing", severity="error"}
        values: 0 0 0 1 1 0x25
    promql_expr_test:
      - expr: sum by (alertname, kind) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="IntgarchProblem", kind="prices_refused"}', value: 1}
      - expr: sum by (alertname, kind) (ALERTS{alertstate="firing"})
        eval_time: 17m
        exp_samples:
          - {labels: '{alertname="IntgarchProblem", kind="prices_refused"}', value: 1}
          - {labels: '{alertname="IntgarchWarning", kind="symbols_silent"}', value: 1}
      - expr: sum by (alertname, kind) (ALERTS{alertstate="firing"})
        eval_time: 22m
        exp_samples: []
