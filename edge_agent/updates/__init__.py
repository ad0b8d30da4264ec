"""Changing a site's models while the agent runs: signed updates, files copied by hand, and rollback."""
