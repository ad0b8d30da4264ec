#!/usr/bin/env bash
# Retrains one site on its gateway's history, and publishes the new model if it beats the current one.
#
#   retrain.sh SITE INPUTS WORK KEY
#
# INPUTS holds SITE.onnx, the model to start from, and perhaps SITE.csv, the canonical CSV it was fitted on.
# WORK keeps the history and the model last published. BROKER_FLAGS and EXPORT_FLAGS come from the environment.
set -euo pipefail

fail() {
    printf 'error: %s\n' "$*" >&2
    exit 2
}

[ $# -eq 4 ] || fail "give four arguments: retrain.sh SITE INPUTS WORK KEY"
site=$1 inputs=$2 work=$3 key=$4
read -ra broker_flags <<<"${BROKER_FLAGS:-}"
read -ra export_flags <<<"${EXPORT_FLAGS:-}"
current=$work/$site.onnx new=$work/$site.new.onnx history=$work/$site.csv

[ -r "$inputs/$site.onnx" ] || fail "cannot read $inputs/$site.onnx. Copy the model that $site runs there."
[ -r "$key" ] || fail "cannot read $key. Give the signing key that trainer keygen made."
mkdir -p "$work"
# A person who has published or rolled back by hand says so by copying that model into INPUTS.
for name in "$site.onnx" "$site.csv"; do
    if [ "$inputs/$name" -nt "$work/$name" ]; then
        cp --no-preserve=mode "$inputs/$name" "$work/$name.part"
        mv "$work/$name.part" "$work/$name"
    fi
done

trainer pull --site "$site" --output "$history" "${broker_flags[@]}"

status=0
trainer export "$history" --against "$current" --output "$new" "${export_flags[@]}" || status=$?
case $status in
    0) ;;
    3) exit 0 ;; # the current model stays
    *) exit "$status" ;;
esac

trainer publish "$new" --site "$site" --key "$key" "${broker_flags[@]}"
# Only now has the gateway said that it runs the new model.
mv "$new" "$current"
