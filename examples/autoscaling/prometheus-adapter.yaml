# Values for the prometheus-adapter chart. They serve the metric that `autoscaling.hpa` scales on:
# each pod's mean demand for slots, as a share of its maxThreads.
rules:
  custom:
    - seriesQuery: weir_executor_demand_seconds_total{namespace!="",pod!=""}
      resources:
        overrides:
          namespace: {resource: namespace}
          pod: {resource: pod}
      name:
        matches: ^weir_executor_demand_seconds_total$
        as: weir_executor_demand_ratio
      metricsQuery: >-
        max by (<<.GroupBy>>) (rate(<<.Series>>{<<.LabelMatchers>>}[1m])
        / weir_executor_threads_max{<<.LabelMatchers>>})
