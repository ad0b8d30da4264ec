"""The fleet as the broker tells of it, for `watch`, the dashboard and the commands that need a status."""
