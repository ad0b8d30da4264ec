"""Short digests of code and data. A kept result is named after all that it came from."""

import ast
import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

_ROOT = Path(__file__).resolve().parents[1]
_LIBRARIES = (
    "holidays",
    "jax",
    "ndonnx",
    "numpy",
    "onnx",
    "onnxruntime",
    "optax",
    "pandas",
    "scipy",
    "tzdata",
)
_WEIGHTS = (".npz", ".onnx")


def fingerprint(*parts: object) -> str:
    """Of values, arrays, dataclasses and files. A Python file's comments and docstrings do not count.

    >>> fingerprint({"load": np.zeros(3)}) == fingerprint({"load": np.zeros(4)})
    False
    """
    return hashlib.sha256(b"".join(hashlib.sha256(_bytes_of(part)).digest() for part in parts)).hexdigest()[
        :12
    ]


@cache
def code_fingerprint(module: str) -> str:
    """Of a module, all that it imports from this repository, the weights beside those, and the libraries."""
    return fingerprint(*sorted(files_behind(module)), *map(version, _LIBRARIES))


def files_behind(module: str, root: Path = _ROOT) -> set[Path]:
    """Read from the source, so an import inside a function counts too."""
    found, seen, waiting = set[Path](), {""}, [module]
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        place = root.joinpath(*name.split("."))
        for path in filter(Path.is_file, (place.with_suffix(".py"), place / "__init__.py")):
            found |= {path, *(each for each in path.parent.iterdir() if each.suffix in _WEIGHTS)}
            waiting += _imports_of(path)
        waiting.append(name.rpartition(".")[0])
    return found


def _imports_of(path: Path) -> Iterator[str]:
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _bytes_of(part: object) -> bytes:
    if isinstance(part, Path):
        return _statements_of(part).encode() if part.suffix == ".py" else part.read_bytes()
    if isinstance(part, np.ndarray):
        return f"{part.dtype}{part.shape}".encode() + part.tobytes()
    if isinstance(part, Mapping):
        return fingerprint(*(each for pair in part.items() for each in pair)).encode()
    if is_dataclass(part):
        return _bytes_of({field.name: getattr(part, field.name) for field in fields(part)})
    return repr(part).encode()


@cache
def _statements_of(path: Path) -> str:
    tree = ast.parse(path.read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            del node.body[0]
    return ast.dump(tree)
