#!/usr/bin/env bash
# Writes deploy/requirements from pyproject.toml, with the versions that an environment has. It needs uv.
#
#   pin.sh PYTHON
#
# PYTHON belongs to the environment in which the tests have passed, such as .venv/bin/python.
set -euo pipefail

[ $# -eq 1 ] || { echo "error: give one argument: pin.sh PYTHON" >&2 && exit 2; }
python=$(realpath -s "$(command -v "$1")")
tested=$("$python" -m pip list --format freeze --exclude feedercast --exclude pip)
cd "$(dirname "$(realpath "$0")")/.."

pin() {
    local name=$1 && shift
    {
        echo "# Written by deploy/pin.sh."
        uv pip compile --quiet --generate-hashes --no-header --no-annotate --python-version 3.11 \
            --python-platform linux --constraint <(echo "$tested") "$@"
    } >"deploy/requirements/$name.txt.part"
    mv "deploy/requirements/$name.txt"{.part,}
}

pin agent pyproject.toml
pin trainer pyproject.toml --extra trainer
# On 32-bit ARM, Debian supplies what has no wheel.
pin armhf pyproject.toml --no-emit-package={onnxruntime,flatbuffers,numpy,cryptography,cffi,pycparser}
"$python" -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]
print(*project["optional-dependencies"]["modbus"], sep="\n")' | pin modbus -
printf 'hatchling\npip\n' | pin build -
