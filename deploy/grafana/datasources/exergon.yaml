apiVersion: 1
datasources:
- name: Exergon InfluxDB
  uid: exergon-influxdb
  type: influxdb
  access: proxy
  url: ${INFLUX_URL}
  database: exergon
  jsonData:
    dbName: exergon
    httpMode: POST
    httpHeaderName1: Authorization
  secureJsonData:
    httpHeaderValue1: Token ${INFLUX_TOKEN}
