"""Turning a network, written against a `Backend`, into an ONNX graph."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import ndonnx
import numpy as np
import onnx
import onnxruntime
import spox
import spox.opset.ai.onnx.v21 as op
from numpy.typing import ArrayLike
from spox._future import ValuePropBackend, value_prop_backend

from edge_agent.forecast.old_formats import Windows
from edge_agent.forecast.onnx_parts import SITE_WEIGHT_PREFIX
from trainer.networks.backend import MIN_EIGENVALUE, Array, Arrays, Backend, LoopBody
from trainer.networks.simplify import simplify

_IR_VERSION = 10  # the newest that onnxruntime 1.20 loads
_MAX_STRETCH = 1.9  # nearer to 2, rounding could turn the largest eigenvalue negative
_INVERSE_TOLERANCE = 1e-3


class OnnxBackend:
    xp: Any = ndonnx

    def __init__(self) -> None:
        self.site_weights: dict[str, tuple[Array, Array]] = {}  # each input, with its values

    def site_weight(self, values: ArrayLike) -> Array:
        array = np.asarray(values, dtype=np.float32)
        given = ndonnx.argument(shape=array.shape, dtype=ndonnx.float32)
        self.site_weights[f"{SITE_WEIGHT_PREFIX}{len(self.site_weights)}"] = given, array
        return given

    def constant(self, values: ArrayLike) -> Array:
        return ndonnx.asarray(np.asarray(values, dtype=np.float32))

    def matmul(self, left: Array, right: Array) -> Array:
        return ndonnx.asarray(op.matmul(left.unwrap_spox(), right.unwrap_spox()))

    def take(self, values: Array, indices: Array, axis: int = 0) -> Array:
        whole = indices.astype(ndonnx.int32) if isinstance(indices, ndonnx.Array) else np.int32(indices)
        return ndonnx.asarray(op.gather(values.unwrap_spox(), ndonnx.asarray(whole).unwrap_spox(), axis=axis))

    def sigmoid(self, values: Array) -> Array:
        return ndonnx.asarray(op.sigmoid(values.unwrap_spox()))

    def softmax(self, values: Array, axis: int) -> Array:
        return ndonnx.asarray(op.softmax(values.unwrap_spox(), axis=axis))

    def max(self, values: Array, axis: int) -> Array:
        return ndonnx.asarray(op.reduce_max(values.unwrap_spox(), op.const([axis]), keepdims=0))

    def mean(self, values: Array, axis: int) -> Array:
        return ndonnx.asarray(op.reduce_mean(values.unwrap_spox(), op.const([axis]), keepdims=0))

    def cumulative_sum(self, values: Array, axis: int) -> Array:
        return ndonnx.asarray(op.cumsum(values.unwrap_spox(), op.const(axis)))

    def inverse(self, matrices: Array, identity: Array, size: int) -> Array:
        """ONNX has no such operator. Newton-Schulz iteration needs only products, and mends its own rounding.

        Each turn brings the eigenvalues of `matrices @ inverse` nearer to 1. The first turns overshoot on
        purpose, which lifts the smallest almost fourfold and not just twofold.
        """
        scaled = matrices * (1 / size)  # no eigenvalue exceeds the trace
        least, inverse = MIN_EIGENVALUE / size, identity
        stretched = {}
        while least < 1 - _INVERSE_TOLERANCE:
            stretch = min(2 / (1 + least), _MAX_STRETCH)
            if stretch not in stretched:
                stretched[stretch] = scaled * stretch**2, identity * (2 * stretch)
            inverse = self.matmul(
                inverse, stretched[stretch][1] - self.matmul(stretched[stretch][0], inverse)
            )
            least = stretch * least * (2 - stretch * least)
        return inverse * (1 / size)

    def stop_gradient(self, values: Array) -> Array:
        return values

    def is_number(self, values: Array) -> Array:
        return ndonnx.asarray(op.cast(op.equal(values.unwrap_spox(), values.unwrap_spox()), to=np.float32))

    def nan_to_zero(self, values: Array) -> Array:
        given = values.unwrap_spox()
        return ndonnx.asarray(op.where(op.equal(given, given), given, op.const(np.float32(0))))

    def split_axis(self, values: Array, axis: int, like: Array) -> Array:
        before, after = (
            op.const(np.array(sizes, dtype=np.int64))
            for sizes in ([0] * axis + [-1], values.shape[axis + 1 :])
        )
        shape = op.concat([before, op.shape(like.unwrap_spox(), end=1), after], axis=0)
        sizes = (*values.shape[:axis], None, like.shape[0], *values.shape[axis + 1 :])
        return _shaped(op.reshape(values.unwrap_spox(), shape), sizes)

    def flatten(self, values: Array) -> Array:
        return ndonnx.asarray(op.flatten(values.unwrap_spox()))

    def places_of(self, flags: Array) -> Array:
        return ndonnx.asarray(op.cast(op.non_zero(flags.unwrap_spox()), to=np.float32))[0, :]

    def choose(self, flag: Array, work: Callable[[], Arrays], otherwise: Arrays) -> Arrays:
        done = work()
        results = op.if_(
            (flag > 0.0).unwrap_spox(),
            then_branch=lambda: [each.unwrap_spox() for each in done],
            else_branch=lambda: [each.unwrap_spox() for each in otherwise],
        )
        return tuple(map(ndonnx.asarray, results))

    def for_each_row(self, work: Callable[[Mapping[str, Array]], Array], batch: Mapping[str, Array]) -> Array:
        sizes: list[int | None] = []

        def one_row(count: spox.Var, keep_going: spox.Var) -> list[spox.Var]:
            index = op.reshape(count, op.const(np.zeros(0, dtype=np.int64)))
            row = {name: ndonnx.asarray(op.gather(each.unwrap_spox(), index)) for name, each in batch.items()}
            result = work(row)
            sizes[:] = None, *result.shape
            return [keep_going, result.unwrap_spox()]

        turns = op.shape(next(iter(batch.values())).unwrap_spox(), end=1)
        return _shaped(op.loop(turns, op.const([True]), body=one_row)[0], tuple(sizes))

    def scan(self, body: LoopBody, state: Arrays, inputs: Sequence[Array]) -> tuple[Arrays, Arrays]:
        # A Loop, because spox's `scan` gives its body the wrong argument types.
        steps = inputs[0].shape[0]
        output_shapes: list[tuple[int, ...]] = []

        def one_step(count: spox.Var, keep_going: spox.Var, *carried: spox.Var) -> list[spox.Var]:
            index = op.reshape(count, op.const(np.zeros(0, dtype=np.int64)))
            rows = tuple(ndonnx.asarray(op.gather(given.unwrap_spox(), index)) for given in inputs)
            new_state, outputs = body(tuple(map(ndonnx.asarray, carried)), rows)
            output_shapes[:] = [(steps, *output.shape) for output in outputs]
            return [keep_going, *(array.unwrap_spox() for array in (*new_state, *outputs))]

        # spox computes a value inside the body, at every turn, unless something outside uses it too.
        turns = op.min([op.shape(given.unwrap_spox(), end=1) for given in inputs])
        results = op.loop(turns, v_initial=[part.unwrap_spox() for part in state], body=one_step)
        # ONNX infers no static shapes through a Loop, so they are stated again.
        shapes = [*(part.shape for part in state), *output_shapes]
        arrays = tuple(_shaped(result, shape) for result, shape in zip(results, shapes, strict=True))
        return arrays[: len(state)], arrays[len(state) :]


def _shaped(values: spox.Var, sizes: tuple[int | None, ...]) -> Array:
    """States a shape that ONNX cannot infer. A size of None is left as it is."""
    shape = op.const(np.array([size or 0 for size in sizes], dtype=np.int64))
    return ndonnx.asarray(op.reshape(values, shape))


def as_argument(inputs: Mapping[str, Array]) -> Any:
    """A graph's inputs as its network takes them: by name, or in format 1 as a tuple."""
    return Windows(**inputs) if "weather" in inputs else inputs


def trace_graph(
    network: Callable[[Backend, Any], Mapping[str, Array]], shapes: Mapping[str, tuple[int | str, ...]]
) -> onnx.ModelProto:
    """`shapes` are those of the graph's inputs. A size that is a name is left open."""
    inputs = {name: ndonnx.argument(shape=shape, dtype=ndonnx.float32) for name, shape in shapes.items()}
    backend = OnnxBackend()
    with value_prop_backend(ValuePropBackend.REFERENCE):  # ndonnx would open a session for each constant
        outputs = dict(network(backend, as_argument(inputs)))
    graph = ndonnx.build(inputs | {name: given for name, (given, _) in backend.site_weights.items()}, outputs)
    graph.ir_version = min(graph.ir_version, _IR_VERSION)
    return with_site_weights(_fold_constants(graph), [values for _, values in backend.site_weights.values()])


def with_site_weights(graph: onnx.ModelProto, weights: Sequence[ArrayLike]) -> onnx.ModelProto:
    """A copy with these in the place of any that it has. Their order is that in which the network asked."""
    copy = onnx.ModelProto()
    copy.CopyFrom(graph)
    del copy.graph.initializer[:]
    shared = (each for each in graph.graph.initializer if not each.name.startswith(SITE_WEIGHT_PREFIX))
    # An input with an initializer is optional, so the file still runs by itself.
    own = (
        onnx.numpy_helper.from_array(np.asarray(values, dtype=np.float32), f"{SITE_WEIGHT_PREFIX}{number}")
        for number, values in enumerate(weights)
    )
    copy.graph.initializer.extend([*shared, *own])
    return copy


def _fold_constants(graph: onnx.ModelProto) -> onnx.ModelProto:
    """onnxruntime's basic pass leaves standard operators only, and a third of the nodes."""
    with tempfile.TemporaryDirectory() as folder:
        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = str(Path(folder) / "folded.onnx")
        options.intra_op_num_threads = 1
        options.log_severity_level = 4
        onnxruntime.InferenceSession(graph.SerializeToString(), options, providers=["CPUExecutionProvider"])
        folded = onnx.load(options.optimized_model_filepath)
    # It also lists every operator set it knows, and an older onnxruntime would refuse some of them.
    del folded.opset_import[:]
    folded.opset_import.extend(graph.opset_import)
    simplify(folded.graph)
    return folded
