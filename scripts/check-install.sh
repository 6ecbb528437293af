#!/bin/sh
# Builds the package, installs the wheel and the last commit into clean environments, and uses
# each: in the shell with no extras, and then in napari with the gui extra.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH
export NAPARI_CONFIG="$work/napari-settings.yaml"

# The wheel is made from the source archive, which so proves complete.
"$root/.venv/bin/python" -m pip install --quiet build
"$root/.venv/bin/python" -m build --outdir dist "$root" >build.log 2>&1 || { cat build.log; exit 1; }
ls dist

validate() {
    # npe2 exits with 0 even when it finds a fault.
    verdict=$(env/bin/npe2 validate napari-ctv "$@")
    echo "$verdict"
    case $verdict in *"valid!"*) ;; *) return 1 ;; esac
}

for url in "file://$(ls "$work"/dist/*.whl)" "git+file://$root"; do
    echo "== $url"
    url=$(echo "$url" | sed 's/ /%20/g')
    mkdir "$work/trial"
    cd "$work/trial"
    "$root/scripts/environment.sh" env "napari-ctv @ $url"
    validate
    env/bin/python "$root/scripts/use_installed.py" shell
    "$root/scripts/environment.sh" env "napari-ctv[gui] @ $url"
    "$root/scripts/virtual-screen.sh" env/bin/python "$root/scripts/use_installed.py" napari
    validate --imports
    cd "$work"
    rm -rf trial
done
echo "Both installs work."
