"""The two sides of `benchmarks.forecast_speed`, each run as its own process."""
