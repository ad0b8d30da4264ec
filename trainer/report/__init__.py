"""Backtests and comparisons as single HTML pages that open offline."""
