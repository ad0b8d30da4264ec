"""Talking to a broker, for the agent and for the trainer's commands."""
