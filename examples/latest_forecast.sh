#!/bin/sh
# Print a site's latest forecast as CSV. Needs mosquitto-clients and jq.
#
#   latest_forecast.sh feeder7 [mosquitto_sub's options, such as -h HOST -p PORT]
set -eu
site=${1:?give the name of a site}
shift

# The forecast is retained, so it comes at once. -C 1 takes one message, and -W 10 gives up after 10 s.
forecast=$(mosquitto_sub -t "feedercast/$site/forecast" -C 1 -W 10 "$@")

printf '%s\n' "$forecast" | jq -r '
  . as $f
  | "timestamp,load,unit,quality",
    (.load | to_entries[]
     | "\(($f.start | fromdate) + .key * $f.step_seconds | todate),\(.value),\($f.unit),\($f.quality)")'
