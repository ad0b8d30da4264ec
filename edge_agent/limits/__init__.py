"""Ratings, and how a forecast stands against them."""
