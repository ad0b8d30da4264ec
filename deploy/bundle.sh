#!/usr/bin/env bash
# Makes a folder from which a gateway installs with no network. Run it in a clone, on a host that has one.
set -euo pipefail

usage() {
    cat <<'END'
Usage: bundle.sh FOLDER [--arch arm64|amd64|armhf] [--python VERSION] [--trainer]

  --arch     The gateway's `dpkg --print-architecture`. Default: arm64.
  --python   The gateway's Python: 3.11 on Bookworm (the default), 3.13 on Trixie.
  --trainer  Include what `install.sh --trainer` needs.
END
}

fail() {
    printf 'error: %s\n' "$*" >&2
    exit 2
}

here=$(dirname "$(realpath "$0")")
folder="" architecture=arm64 version=3.11 extra="" libraries=agent
while [ $# -gt 0 ]; do
    case $1 in
        --arch | --python) [ -n "${2:-}" ] || fail "$1 needs a value. See --help." ;;&
        --arch) architecture=$2 && shift ;;
        --python) version=$2 && shift ;;
        --trainer) extra="[trainer]" libraries=trainer ;;
        -h | --help) usage && exit ;;
        -*) fail "$1 is not an option. See --help." ;;
        *)
            [ -z "$folder" ] || fail "give one folder. See --help."
            folder=$(realpath -m -- "$1") ;;
    esac
    shift
done

case $architecture in
    arm64) machine=aarch64 ;;
    amd64) machine=x86_64 ;;
    armhf)
        [ -z "$extra" ] || fail "the trainer needs a 64-bit system. Leave out --trainer."
        [ "$version" != 3.11 ] || fail "armhf needs Debian 13. Give --python 3.13."
        machine=armv7l libraries=armhf ;;
    *) fail "onnxruntime is not made for $architecture. Give --arch arm64, amd64 or armhf." ;;
esac
[[ $version =~ ^3\.1[1-9]$ ]] || fail "--python takes a version from 3.11 on, such as 3.13."
[ -n "$folder" ] || fail "name the folder to make. See --help."
[ ! -e "$folder" ] || fail "$folder exists. Name a new folder, so that two versions cannot mix."
[ -f "$here/../pyproject.toml" ] || fail "this is not a clone of feedercast. Run the bundle.sh of a clone."

# pip takes only the tags that it is given. Bookworm has glibc 2.36.
platforms=(--platform "manylinux2014_$machine")
for glibc in {36..17}; do
    platforms+=(--platform "manylinux_2_${glibc}_$machine")
done

mkdir -p "$folder"
trap 'rm -rf "$folder"' EXIT
pip=(python3 -m pip --quiet --disable-pip-version-check)
pinned=(--only-binary :all: --no-deps --require-hashes --requirement "$here/requirements/build.txt")
{
    "${pip[@]}" install --target "$folder/build" "${pinned[@]}" &&
        (cd "$here/.." && PYTHONPATH=$folder/build python3 -P -m hatchling build --target wheel \
            --directory "$folder/wheels" >/dev/null)
} || fail "could not build feedercast. Check the network, and that python3 is 3.11 or later and has pip."
rm -r "$folder/build"
"${pip[@]}" download --dest "$folder/wheels" --python-version "$version" "${platforms[@]}" "${pinned[@]}" \
    --requirement "$here/requirements/$libraries.txt" --requirement "$here/requirements/modbus.txt" ||
    fail "pip could not fetch the wheels for Python $version on $architecture. See its message above."
cp -R "$here" "$folder/deploy"
trap - EXIT

echo "Copy $folder to the gateway, and there run: sudo bash ${folder##*/}/deploy/install.sh${extra:+ --trainer}"
