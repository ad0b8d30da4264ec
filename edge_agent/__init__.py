"""The gateway side of feedercast: MQTT readings in, rolling 24-hour forecasts out."""

import os

# onnxruntime's Linux wheels upload telemetry unless this is set before they are imported.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

__version__ = "0.3.0"
