"""`narx`, the default model: the pretrained network, corrected by what only a site's long history teaches.

layout -> weather_guess -> inputs -> network; samples, input_models, members and calibration fit it.
docs/background/network.md walks through it.
"""
