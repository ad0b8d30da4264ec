#!/usr/bin/env bash
# Installs or upgrades the agent on Raspberry Pi OS or Debian. See docs/reference/operating.md.
set -euo pipefail
umask 022

usage() {
    cat <<'END'
Usage: sudo install.sh [--wheels FOLDER] [--modbus] [--trainer] [--python PROGRAM] [--root FOLDER]

Run it again to upgrade. The config, the models and the history are never touched.

  --wheels FOLDER   Install from these wheels alone, with no network. The default in a folder
                    that bundle.sh made; in a clone, the default is the clone, and from PyPI
                    the versions in deploy/requirements.
  --modbus          Install the Modbus poller too, and let the user feedercast open serial ports.
                    The default if agent.toml has a [modbus] table. Upgrades keep it.
  --trainer         Install the trainer too, for a host that retrains. Upgrades keep it.
  --python PROGRAM  Python 3.11 or later. Default: /usr/bin/python3.
  --root FOLDER     A trial: put everything under FOLDER, add no user and leave systemd alone.
END
}

fail() {
    printf 'error: %s\n' "$*" >&2
    exit 2
}

here=$(dirname "$(realpath "$0")")
source_tree=$(dirname "$here")
wheels="" root="" extra="" modbus="" python=/usr/bin/python3
while [ $# -gt 0 ]; do
    case $1 in
        --wheels | --python | --root) [ -n "${2:-}" ] || fail "$1 needs a value. See --help." ;;&
        --wheels) wheels=$(realpath -m -- "$2") && shift ;;
        --python) python=$(realpath -ms -- "$(command -v -- "$2" || echo "$2")") && shift ;;
        --root) root=$(realpath -m -- "$2") && shift ;;
        --modbus) modbus=yes ;;
        --trainer) extra="[trainer]" ;;
        -h | --help) usage && exit ;;
        *) fail "$1 is not an option. See --help." ;;
    esac
    shift
done
[ -n "$wheels" ] || [ -f "$source_tree/pyproject.toml" ] || wheels=$source_tree/wheels

home=$root/opt/feedercast
settings=$root/etc/feedercast
from_debian=(python3-cryptography python3-onnxruntime) # on armhf, for which PyPI has no wheels of them

check_system() {
    # A 32-bit Raspberry Pi OS often runs a 64-bit kernel, so uname would mislead.
    architecture=$(dpkg --print-architecture 2>/dev/null) ||
        fail "this is not Raspberry Pi OS or Debian. Elsewhere, use pip and copy the units from deploy/systemd."
    case $architecture in
        arm64 | amd64) ;;
        armhf)
            [ "$(dpkg-query -Wf '${db:Status-Status} ' "${from_debian[@]}" 2>/dev/null)" = "installed installed " ] ||
                fail "this system is 32-bit (armhf), and needs Debian 13's own onnxruntime." \
                    "Run: apt install ${from_debian[*]}. On Debian 12, upgrade or install a 64-bit system."
            [ -z "$extra" ] || fail "the trainer needs a 64-bit system. Leave out --trainer." ;;
        armel | i386)
            fail "this system is 32-bit ($architecture), and onnxruntime is not made for it." \
                "Install the 64-bit Raspberry Pi OS (Pi 3, Zero 2 W or later) or Debian." ;;
        *) fail "onnxruntime is not made for $architecture. Use an arm64 or amd64 system." ;;
    esac
    "$python" -c 'import sys, venv; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        fail "$python is missing or older than 3.11. Install python3 on Bookworm or later, or give --python."
    [ -n "$root" ] || [ "$(id -u)" -eq 0 ] || fail "installing needs root. Run this with sudo."
}

find_package() {
    if [ -z "$wheels" ]; then
        "$python" -c 'import ensurepip' 2>/dev/null || fail "pip is missing. Run: apt install python3-venv"
        return
    fi
    local ours=("$wheels"/feedercast-*.whl) pips=("$wheels"/pip-*.whl)
    if [ ! -f "${ours[0]}" ] || [ ! -f "${pips[0]}" ]; then
        fail "$wheels lacks a wheel of feedercast or of pip. Make the folder with deploy/bundle.sh."
    fi
    [ ${#ours[@]} -eq 1 ] || fail "$wheels holds several versions of feedercast. Keep one."
    package=${ours[0]} pip_wheel=${pips[0]}
}

as_agent() {
    if [ -n "$root" ]; then "$@"; else runuser -u feedercast -- "$@"; fi
}

pip_install() {
    local pip=(-m pip)
    # Debian's Python has no pip of its own until python3-venv is installed, which needs a network.
    [ -z "$wheels" ] || pip=("$pip_wheel/pip" --isolated)
    "$release/bin/python" -I "${pip[@]}" install --quiet --no-cache-dir --disable-pip-version-check \
        --only-binary :all: ${wheels:+--no-index --find-links "$wheels"} "$@"
}

install_pinned() {
    pip_install --no-deps --require-hashes --requirement "$here/requirements/$1.txt" "${@:2}"
}

build_package() {
    install_pinned build --target "$release/build" &&
        (cd "$source_tree" && PYTHONPATH=$release/build "$release/bin/python" -P -m hatchling build \
            --target wheel --directory "$release/build" >/dev/null) &&
        package=$(realpath "$release"/build/feedercast-*.whl)
}

install_package() {
    local libraries=agent
    [ -z "$extra" ] || libraries=trainer
    [ "$architecture" != armhf ] || libraries=armhf
    if [ -n "$wheels" ] && [ "$libraries" != armhf ]; then
        pip_install "$package$extra" # bundle.sh has checked what it put there
    else
        { [ -n "$wheels" ] || build_package; } && install_pinned "$libraries" && pip_install --no-deps "$package"
    fi && { [ -z "$modbus" ] || install_pinned modbus; }
}

# Each version gets its own environment, so that a failure or a power cut leaves the running one whole.
build_release() {
    release=$(mktemp -d "$home/releases/$(date -u +%Y%m%d)-XXXX")
    trap '[ "$home/current" -ef "$release" ] || rm -rf "$release"' EXIT
    chmod 755 "$release"
    [ ! -e "$home/current/has-trainer" ] || extra="[trainer]"
    if [ -e "$home/current/has-modbus" ] || grep -qs '^ *\[modbus[].]' "$settings/agent.toml"; then
        modbus=yes
    fi
    local options=(${wheels:+--without-pip})
    [ "$architecture" != armhf ] || options+=(--system-site-packages)
    "$python" -m venv "${options[@]}" "$release"
    if ! install_package; then
        [ -n "$wheels" ] ||
            fail "pip failed, and nothing was changed. Check free space and the network, or give --wheels."
        fail "pip failed, and nothing was changed. Check free space, and that the wheels came from:" \
            "bundle.sh --arch $architecture --python" \
            "$("$python" -c 'import sys; print(*sys.version_info[:2], sep=".")')${extra:+ --trainer}"
    fi
    rm -rf "$release/build"
    [ -z "$extra" ] || touch "$release/has-trainer"
    [ -z "$modbus" ] || touch "$release/has-modbus"
    install -m 644 "$here/publish_weather.py" "$release/bin/"
    install -m 755 "$here/retrain.sh" "$release/bin/"
    install -d "$release/examples"
    install -m 644 "$here"/examples/* "$release/examples/"
}

try_release() {
    local check=(check --config "$settings/agent.toml")
    version=$(as_agent "$release/bin/edge-agent" --version) ||
        fail "the new version does not start, and nothing was changed. Its Python must be open to all users."
    if as_agent "$home/current/bin/edge-agent" "${check[@]}" &>/dev/null; then
        as_agent "$release/bin/edge-agent" "${check[@]}" >/dev/null ||
            fail "the new version refuses what the installed one accepts, and nothing was changed. See above."
    fi
}

switch_release() {
    sync --file-system "$release"
    [ ! -L "$home/current" ] || ln -sfn "$(readlink "$home/current")" "$home/previous"
    ln -sfn "releases/${release##*/}" "$home/next"
    mv -T "$home/next" "$home/current"
    for old in "$home"/releases/*; do
        [ "$old" -ef "$home/current" ] || [ "$old" -ef "$home/previous" ] || rm -rf "$old"
    done
}

install_system_files() {
    install -D -m 644 -t "$root/etc/systemd/system" "$here"/systemd/*
    install -D -m 755 "$here/edge-agent.sh" "$root/usr/local/bin/edge-agent"
    [ -d "$settings" ] || install -d -m 750 ${owner:+-g "$owner"} "$settings"
    [ -e "$settings/agent.toml" ] || install -m 644 "$here/examples/agent.toml" "$settings/"
    [ -z "$modbus" ] || [ -z "$owner" ] || usermod --append --groups dialout "$owner"
    local state=$root/var/lib/feedercast
    [ -d "$state" ] || install -d -m 750 ${owner:+-o "$owner" -g "$owner"} "$state"
}

# Every service is in the group that can enter the folder, so only a file's own mode keeps it from the others.
name_open_secrets() {
    find "$settings" -type f \( -name '*.password' -o -name '*.key' \) -perm /044 \
        -printf 'warning: other users can read %p. See "Secrets" in docs/reference/operating.md.\n' >&2
}

restart_agent() {
    [ -z "$root" ] && [ -d /run/systemd/system ] || return 0
    systemctl daemon-reload
    systemctl try-restart feedercast-poll.service ||
        echo "warning: the poller did not start. See: journalctl -u feedercast-poll" >&2
    # It waits until the agent is ready, and leaves a stopped agent stopped.
    systemctl try-restart feedercast-agent.service && return
    fail "the new version is installed, but the agent did not start. See: journalctl -u feedercast-agent" \
        $'\n'"To go back: ln -sfn \$(readlink $home/previous) $home/current && systemctl restart feedercast-agent"
}

check_system
find_package
cd /
mkdir -p "$home/releases"
exec 9<"$home"
flock --nonblock 9 || fail "another install is running. Wait for it to end."
owner=""
if [ -z "$root" ]; then
    owner=feedercast
    id "$owner" &>/dev/null ||
        useradd --system --user-group --home-dir /var/lib/feedercast --shell /usr/sbin/nologin "$owner"
fi
echo "Installing into $home. This takes a few minutes on a Raspberry Pi."
build_release
try_release
install_system_files
switch_release
restart_agent

echo "Installed $version."
name_open_secrets
if cmp -s "$here/examples/agent.toml" "$settings/agent.toml"; then
    cat <<END
Next, copy your model, if you have one, into $settings, edit agent.toml there, and run:
  sudo edge-agent check -c $settings/agent.toml --listen
  sudo systemctl enable --now feedercast-agent
END
fi
if [ -n "$modbus" ] && [ ! -L "$root/etc/systemd/system/multi-user.target.wants/feedercast-poll.service" ]; then
    cat <<END
To read the Modbus meters of agent.toml, run:
  sudo edge-agent poll -c $settings/agent.toml --once
  sudo systemctl enable --now feedercast-poll
END
fi
