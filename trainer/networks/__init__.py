"""Architectures: their inputs, wiring and optimisers, and the recipes that combine them."""
