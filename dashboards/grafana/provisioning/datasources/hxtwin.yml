# InfluxQL through the version 1 endpoints. Grafana fills in the token from its environment.
apiVersion: 1
datasources:
  - name: hxtwin
    uid: hxtwin
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    editable: false
    jsonData:
      dbName: hxtwin
      httpMode: GET
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $HXTWIN_INFLUX_TOKEN
