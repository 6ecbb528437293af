#!/bin/sh
# Usage: environment.sh FOLDER REQUIREMENT...
# Makes a virtual environment if there is none, and installs into it.
set -eu
folder=$1
shift

suitable_python() {
    for name in ${PYTHON:-python3 python python3.13 python3.12 python3.11}; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "Python 3.11 or later was not found: install it, or name it with PYTHON=/path/to/python." >&2
    return 1
}

if ! "$folder/bin/python" -m pip --version >/dev/null 2>&1; then
    python=$(suitable_python)
    "$python" -m venv "$folder"
fi
python=$folder/bin/python

# Where the newest PyQt6 has no wheel, as on older Linux on ARM, take the newest that has.
set -- --only-binary PyQt6 "$@"

# uv is much quicker, but does not read pip's settings, such as a site's own package index.
if ! { "$python" -m pip install --quiet uv && "$python" -m uv pip install --quiet --python "$python" "$@"; }; then
    echo "uv could not install the packages, so pip tries." >&2
    "$python" -m pip install "$@"
fi
