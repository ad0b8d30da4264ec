"""The pretrained network: one set of weights for all sites, which reads each site from its last eight weeks.

layout -> drivers -> (weather_guess, day_weights) -> regression -> similar_days -> correction -> hourly;
`network` joins that to a model file's inputs and step. docs/background/network.md walks through it.
"""
