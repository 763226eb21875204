#!/bin/sh
# Makes the broker's users from the environment, then starts it. No password gets onto a command line.
set -eu
umask 077
printf 'hxtwin:%s\ngateway:%s\n' "${HXTWIN_MQTT_PASSWORD:?}" "${GATEWAY_MQTT_PASSWORD:?}" > /mosquitto/data/passwords
mosquitto_passwd -U /mosquitto/data/passwords
# The health check's mosquitto_sub takes its options from this file.
printf -- '-u hxtwin\n-P %s\n' "$HXTWIN_MQTT_PASSWORD" > "$XDG_CONFIG_HOME/mosquitto_sub"
exec mosquitto -c /mosquitto/config/mosquitto.conf
