"""The file that `trainer pretrain` writes: a NumPy archive with each weight under its name."""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from edge_agent.errors import InputError
from edge_agent.system.files import read_bytes
from trainer.networks.backend import Array
from trainer.networks.pretrained.hourly import PretrainedWeights, new_weights

SHIPPED_WEIGHTS = Path(__file__).with_name("weights.npz")
WEIGHTS_FORMAT = 2
# What format 2 added. Left as it starts, it reads wind and signals roughly, and changes no other forecast.
_SINCE_FORMAT_2 = (
    "week.",
    "by_age",
    "drivers.",
    "correction.further",
    "correction.across",
    "correction.last",
)
_FORMAT_1_HOURS = 48
_FORMAT_KEY = "feedercast.weights_format"
_CURE = "Give a file that `trainer pretrain` wrote."


def named_arrays(tree: Any) -> dict[str, Array]:
    leaves = jax.tree.leaves_with_path(tree)
    return {jax.tree_util.keystr(path, simple=True, separator="."): np.asarray(leaf) for path, leaf in leaves}


def archive_of(arrays: Mapping[str, Any]) -> bytes:
    content = io.BytesIO()
    np.savez(content, **{_FORMAT_KEY: WEIGHTS_FORMAT, **arrays})
    return content.getvalue()


def read_archive(path: Path) -> dict[str, Array]:
    content = read_bytes(path)
    try:
        arrays = dict(np.load(io.BytesIO(content), allow_pickle=False).items())
        version = int(arrays[_FORMAT_KEY])
    except (ValueError, TypeError, KeyError, AttributeError, EOFError, OSError, zipfile.BadZipFile):
        raise InputError(f"{path}: not a file of pretrained weights, or a damaged one. {_CURE}") from None
    if version > WEIGHTS_FORMAT:
        raise InputError(
            f"{path}: weights format {version} is newer than this version reads (up to {WEIGHTS_FORMAT}). "
            "Upgrade feedercast on this machine."
        )
    return arrays


def filled_from(template: Any, arrays: Mapping[str, Array], path: Path) -> Any:
    """The template, with each array replaced by the one of its name."""
    leaves = []
    for name, like in named_arrays(template).items():
        found = arrays.get(name, np.empty(0))
        if found.shape != like.shape or found.dtype.kind != like.dtype.kind or not np.isfinite(found).all():
            raise InputError(f"{path}: its {name} is missing or does not fit the network. {_CURE}")
        leaves.append(found.astype(like.dtype))
    return jax.tree.unflatten(jax.tree.structure(template), leaves)


def weights_content(weights: PretrainedWeights) -> bytes:
    return archive_of(named_arrays(weights))


def read_weights(path: Path) -> PretrainedWeights:
    arrays, template = read_archive(path), new_weights(np.random.default_rng(0))
    if arrays[_FORMAT_KEY] == 1:
        arrays |= {
            name: new for name, new in named_arrays(template).items() if name.startswith(_SINCE_FORMAT_2)
        }
    return filled_from(template, arrays, path)


def check_weights(path: Path, horizon_hours: int) -> None:
    """Raise InputError unless the file holds weights that have learnt to forecast so far."""
    read_weights(path)
    if read_archive(path)[_FORMAT_KEY] == 1 and horizon_hours > _FORMAT_1_HOURS:
        raise InputError(
            f"{path} is from feedercast 0.2, and has learnt only {_FORMAT_1_HOURS} hours. Give a shorter "
            f"--horizon, or teach it the week with: trainer pretrain CORPUS --start {path} -o WEIGHTS"
        )


def weights_at(path: Path | None) -> PretrainedWeights:
    """The shipped ones, if no file is given."""
    return read_weights(path or SHIPPED_WEIGHTS)
