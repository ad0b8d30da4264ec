"""Files, locks, child processes, pacing, logs and systemd: what the agent needs of its host."""
