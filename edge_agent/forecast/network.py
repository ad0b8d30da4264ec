"""A model file's graph, loaded into onnxruntime."""

import hashlib
from weakref import WeakValueDictionary

import numpy as np
import onnxruntime
from numpy.typing import NDArray

from edge_agent.errors import InputError
from edge_agent.forecast.card import FORMAT_KEY
from edge_agent.forecast.onnx_parts import take_apart

Arrays = dict[str, NDArray[np.float32]]

CURE = "Copy the file again, or make a new one with `trainer export`."

# A loaded graph takes megabytes, and sites with one step and horizon differ only in their weights.
_SESSIONS: WeakValueDictionary[bytes, onnxruntime.InferenceSession] = WeakValueDictionary()


class Network:
    """It knows no calendar and no step, so any number of sites can share one."""

    def __init__(self, content: bytes, source: str) -> None:
        self.source = source
        self.sha256 = hashlib.sha256(content).hexdigest()
        self.size_bytes = len(content)
        try:
            graph, self._site_weights, self.metadata = take_apart(content)
            self.session = _session_of(graph)
        except Exception:  # onnxruntime's errors share no base class
            raise InputError(
                f"{source}: not an ONNX file that this version can run; it may be cut short or damaged. "
                + CURE
            ) from None
        version = self.metadata.get(FORMAT_KEY, "")
        self.format_version = int(version) if version.isdecimal() else 0  # 0 if it is not one of ours
        inputs = {given.name: tuple(given.shape) for given in self.session.get_inputs()}
        self.inputs = {name: shape for name, shape in inputs.items() if name not in self._site_weights}
        self.outputs: list[str] = [output.name for output in self.session.get_outputs()]

    def run(self, inputs: Arrays) -> Arrays:
        return dict(zip(self.outputs, self.session.run(None, {**inputs, **self._site_weights}), strict=True))


def _session_of(graph: bytes) -> onnxruntime.InferenceSession:
    key = hashlib.sha256(graph).digest()
    if (session := _SESSIONS.get(key)) is None:
        options = onnxruntime.SessionOptions()
        # With more threads, onnxruntime spins for 50 ms after every run.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        # Each of these would hold megabytes between runs, to save a twentieth of the time.
        options.enable_cpu_mem_arena = options.enable_mem_pattern = False
        options.log_severity_level = 4
        session = _SESSIONS[key] = onnxruntime.InferenceSession(
            graph, options, providers=["CPUExecutionProvider"], enable_fallback=False
        )
    return session
