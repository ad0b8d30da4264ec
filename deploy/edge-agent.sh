#!/bin/sh
# Installed as /usr/local/bin/edge-agent.
program=/opt/feedercast/current/bin/edge-agent

# Run as root, a command would leave files that the service cannot write, and `check` would pass files
# that the service cannot read.
if [ "$(id -u)" -eq 0 ]; then
    exec /usr/sbin/runuser -u feedercast -- "$program" "$@"
fi
exec "$program" "$@"
