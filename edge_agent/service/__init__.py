"""The agent as a process: config, broker, health and the commands' work."""
