#!/bin/sh
# Usage: system-libraries.sh [--xvfb]
# Installs what napari needs on Linux, and a virtual screen on request, or says how to.
set -eu
[ "$(uname)" = Linux ] || exit 0

packages="libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libglib2.0-0 libdbus-1-3 libfontconfig1 \
fonts-dejavu-core libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 \
libxcb-xinerama0 libxcb-image0 libxcb-randr0 libxcb-render-util0"
# Looked for by file name, which is the same on every distribution.
libraries="libGL libEGL libGLX_mesa libglib-2.0 libdbus-1 libfontconfig libxkbcommon-x11 \
libxcb-cursor libxcb-icccm libxcb-keysyms libxcb-shape libxcb-xinerama libxcb-image libxcb-randr \
libxcb-render-util"
programs=
if [ "${1:-}" = --xvfb ]; then
    packages="xvfb xauth $packages"
    programs="xvfb-run Xvfb xauth"
fi

missing=
known=$(PATH=$PATH:/sbin:/usr/sbin ldconfig -p 2>/dev/null || true)
for library in $libraries; do
    case $known in *"$library.so"*) ;; *) missing="$missing $library" ;; esac
done
for program in $programs; do
    command -v "$program" >/dev/null || missing="$missing $program"
done
[ -n "$missing" ] || exit 0

as_root=
[ "$(id -u)" = 0 ] || as_root="sudo -n"
if command -v apt-get >/dev/null && $as_root true 2>/dev/null; then
    echo "Installing system packages for:$missing"
    # One unreachable source fails the update, though the others may be enough.
    $as_root apt-get update -qq || true
    $as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends -o DPkg::Lock::Timeout=120 $packages >/dev/null
else
    echo "napari needs these, and they are missing:$missing" >&2
    echo "On Debian or Ubuntu, run: sudo apt-get install $packages" >&2
    echo "On another Linux, install the packages that hold them. Then try again." >&2
    exit 1
fi
