"""Talking to gateways through a broker: sending models, fetching history, watching."""
