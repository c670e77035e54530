#!/bin/bash
# Runs Python with the peer optimisers installed, on one thread. The first call installs them.
set -euo pipefail
here=$(dirname "$(realpath "$0")")
venv=${XDG_CACHE_HOME:-$HOME/.cache}/tiertune/search-peers
if ! cmp -s "$here/requirements.txt" "$venv/requirements.txt"; then
    python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --requirement "$here/requirements.txt"
    cp "$here/requirements.txt" "$venv/"
fi
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 RAYON_NUM_THREADS=1
export PYTHONHASHSEED=0 PYTHONPATH=$here${PYTHONPATH:+:$PYTHONPATH}
exec "$venv/bin/python" "$@"
