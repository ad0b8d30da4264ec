"""Rewriting a traced graph so that it holds each constant, and does each operation, only once."""

from collections.abc import Iterator
from copy import deepcopy

import onnx
from onnx import helper

_Constants = dict[bytes, onnx.TensorProto]  # by their content


def simplify(graph: onnx.GraphProto) -> None:
    """In place. Constants move to the outermost graph, since onnxruntime copies all that a branch holds."""
    constants: _Constants = {}
    _merge_twins(graph, constants, {})
    graph.initializer.extend(constants.values())
    _shorten_names(graph, {value.name: value.name for value in (*graph.input, *graph.output)})


def _merge_twins(graph: onnx.GraphProto, constants: _Constants, outer_names: dict[str, str]) -> None:
    """`outer_names` says which value stands in for each that was dropped from the graphs around this one."""
    names, outputs = dict(outer_names), {value.name for value in graph.output}
    for tensor in graph.initializer:
        name, tensor.name = tensor.name, ""
        content, tensor.name = tensor.SerializeToString(), f"constant{len(constants)}"
        names[name] = constants.setdefault(content, deepcopy(tensor)).name
    kept = [helper.make_node("Identity", [names[name]], [name]) for name in sorted(outputs & names.keys())]
    earlier: dict[tuple[object, ...], onnx.NodeProto] = {}
    for node in map(deepcopy, graph.node):
        node.input[:] = [names.get(name, name) for name in node.input]
        for branch in _branches(node):
            _merge_twins(branch, constants, names)
        attributes = (attribute.SerializeToString() for attribute in node.attribute)
        twin = earlier.setdefault((node.op_type, *node.input, *attributes, len(node.output)), node)
        if twin is not node and outputs.isdisjoint(node.output):
            names.update(zip(node.output, twin.output, strict=True))
        else:
            kept.append(node)
    # onnxruntime infers the shapes again, so `value_info` would only make the file larger.
    del graph.node[:], graph.initializer[:], graph.value_info[:]
    graph.node.extend(kept)


def _shorten_names(graph: onnx.GraphProto, names: dict[str, str]) -> None:
    """A loaded graph holds each name many times over."""

    def short(name: str) -> str:
        return name and names.setdefault(name, f"v{len(names)}")  # an empty one is an input that is left out

    for value in (*graph.input, *graph.output):
        value.name = short(value.name)
    for tensor in graph.initializer:
        tensor.name = short(tensor.name)
    for node in graph.node:
        node.input[:], node.output[:] = list(map(short, node.input)), list(map(short, node.output))
        node.name = node.output[0]  # without names, the nodes that onnxruntime 1.20 fuses would clash
        for branch in _branches(node):
            _shorten_names(branch, names)


def _branches(node: onnx.NodeProto) -> Iterator[onnx.GraphProto]:
    return (attribute.g for attribute in node.attribute if attribute.HasField("g"))
