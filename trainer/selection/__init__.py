"""Ranking candidate inputs by what they say about the load."""
