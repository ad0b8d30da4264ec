"""`narx`, the default model. docs/architecture.md walks through it.

layout -> hourly -> (weather_guess, expectation) -> inputs -> network; samples and fitting train it.
"""
