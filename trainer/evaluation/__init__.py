"""Backtests of model files, their scores, and comparisons."""
