apiVersion: 1
groups:
- name: Exergon
  folder: Exergon
  interval: 1m
  rules:
  - uid: exergon-silent-d1a0d6f4707493e5
    title: Station roof is silent
    condition: C
    for: 1m
    noDataState: Alerting
    execErrState: Alerting
    annotations:
      summary: InfluxDB has had no record of roof for 10 minutes.
    labels:
      station: roof
    data:
    - refId: A
      datasourceUid: exergon-influxdb
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: exergon-influxdb
        rawQuery: true
        query: SELECT count("flags") FROM "readings" WHERE "station" = 'roof' AND $timeFilter
        resultFormat: time_series
        alias: $col
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        type: reduce
        expression: A
        reducer: last
        refId: B
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 1
        refId: C
