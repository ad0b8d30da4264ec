"""The versions that install.sh and bundle.sh take."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.places import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
FROM_DEBIAN = {"cryptography", "numpy", "onnxruntime"}


def pins(name):
    """Those that have a hash."""
    text = (ROOT / "deploy/requirements" / f"{name}.txt").read_text()
    return dict(re.findall(r"^([\w.-]+)==(\S+) \\\n +--hash=sha256:", text, re.M))


@pytest.mark.parametrize("name", ["agent", "trainer", "armhf", "modbus"])
def test_every_dependency_is_pinned_with_a_hash_at_a_version_that_it_allows(name):
    extra = PROJECT["optional-dependencies"].get(name, [])
    wanted = extra if name == "modbus" else PROJECT["dependencies"] + extra
    pinned = pins(name)
    for requirement in map(Requirement, wanted):
        package = canonicalize_name(requirement.name)
        if name != "armhf" or package not in FROM_DEBIAN:
            assert package in pinned and pinned[package] in requirement.specifier, (
                f"{package}: run deploy/pin.sh"
            )


def test_a_gateway_and_the_training_host_get_the_same_versions():
    assert pins("armhf").items() < pins("agent").items() < pins("trainer").items()
