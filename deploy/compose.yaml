# Run ./make-secrets first. docs/deployment.md has the steps.
name: exergon

x-service: &service
  restart: unless-stopped
  logging: {driver: local, options: {max-size: 10m, max-file: "3"}}

x-exergon: &exergon
  <<: *service
  build: {context: .., dockerfile: deploy/Dockerfile}
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    MQTT_URL: mqtts://mosquitto:8883
    MQTT_USERNAME: exergon.hub
    MQTT_PASSWORD: ${MQTT_PASSWORD:?run ./make-secrets}
    INFLUX_URL: http://influxdb:8086
    INFLUX_TOKEN: ${INFLUX_TOKEN:?run ./make-secrets}
    WEB_TOKEN: ${WEB_TOKEN:?run ./make-secrets}
  depends_on:
    mosquitto: {condition: service_started}  # nothing waits for health: measuring must begin regardless

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    ports: ["8883:8883"]
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?run ./make-secrets}
    volumes:
      - ./mosquitto/exergon.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto/acl:/etc/mosquitto/exergon/acl:ro
      - ./secrets/passwords:/etc/mosquitto/exergon/passwords:ro
      - ./secrets/server.crt:/etc/mosquitto/exergon/server.crt:ro
      - ./secrets/server.key:/etc/mosquitto/exergon/server.key:ro
    healthcheck:
      test: [CMD-SHELL, 'mosquitto_sub -h 127.0.0.1 -u exergon.hub -P "$$MQTT_PASSWORD" -t exergon/health -E -W 5']
      interval: 30s

  influxdb:
    <<: *service
    image: influxdb:2.9.1
    ports: ["127.0.0.1:8086:8086"]
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: exergon
      DOCKER_INFLUXDB_INIT_BUCKET: exergon
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_PASSWORD:?run ./make-secrets}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?run ./make-secrets}
      INFLUXD_REPORTING_DISABLED: "true"
    volumes: ["influxdb:/var/lib/influxdb2", "influxdb-config:/etc/influxdb2"]
    healthcheck:
      test: [CMD, influx, ping]
      interval: 30s

  grafana:
    <<: *service
    image: grafana/grafana:13.3.1
    ports: ["3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run ./make-secrets}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run ./make-secrets}
      INFLUX_URL: http://influxdb:8086
      INFLUX_TOKEN: ${INFLUX_TOKEN:?run ./make-secrets}
    volumes: ["grafana:/var/lib/grafana", "./grafana:/etc/grafana/provisioning:ro"]
    depends_on: [influxdb]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]
      interval: 30s

  exergon:
    <<: *exergon
    command: [run, /etc/exergon/station.toml]
    ports: ["8080:8080"]
    volumes:
      - exergon:/var/lib/exergon
      - ./station.toml:/etc/exergon/station.toml:ro
      - ./secrets/ca.crt:/etc/exergon/ca.crt:ro
      # The whole folder, not one device, so that an adapter which is plugged in again is found again.
      - /dev:/host/dev:ro
    # ttyUSB, ttyACM, a Pi's ttyAMA, and ttyS0, which is the header's UART on a Pi 3 or 4
    device_cgroup_rules: ["c 188:* rw", "c 166:* rw", "c 204:* rw", "c 4:64 rw"]
    group_add: ["20"]  # dialout, on Debian and Raspberry Pi OS

  demo:
    <<: *exergon
    profiles: [demo]
    command: [demo, --no-browser, --port, "8080", --data-dir, /var/lib/exergon, --with, /etc/exergon/services.toml]
    ports: ["8081:8080"]
    volumes:
      - demo:/var/lib/exergon
      - ./demo-services.toml:/etc/exergon/services.toml:ro
      - ./secrets/ca.crt:/etc/exergon/ca.crt:ro

volumes: {exergon: {}, demo: {}, influxdb: {}, influxdb-config: {}, grafana: {}}
