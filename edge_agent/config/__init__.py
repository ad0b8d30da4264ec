"""`agent.toml`."""
