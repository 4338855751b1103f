apiVersion: 1
groups:
- name: Exergon
  folder: Exergon
  interval: 1m
  rules:
  - uid: exergon-silent
    title: A station is silent
    condition: C
    for: 1m
    noDataState: Alerting
    execErrState: Alerting
    annotations:
      summary: No reading of {{ or $labels.station `any station` }} has come for 10 minutes, or its hub is down.
    data:
    - refId: A
      datasourceUid: exergon-influxdb
      relativeTimeRange:
        from: 3600
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: exergon-influxdb
        rawQuery: true
        query: SELECT moving_average(max("up"), 10) FROM "station_health" WHERE $timeFilter GROUP BY time(1m), "station" fill(0)
        resultFormat: time_series
        alias: $tag_station
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 3600
        to: 0
      model:
        type: reduce
        expression: A
        reducer: last
        refId: B
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 3600
        to: 0
      model:
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 0.05
        refId: C
deleteRules:
- orgId: 1
  uid: exergon-silent-d1a0d6f4707493e5
