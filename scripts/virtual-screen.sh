#!/bin/sh
# Usage: virtual-screen.sh COMMAND...
# On Linux, runs the command on a screen of its own. napari needs OpenGL, which Qt's
# offscreen platform lacks.
set -eu
[ "$(uname)" = Linux ] || exec "$@"
unset WAYLAND_DISPLAY
export QT_QPA_PLATFORM=xcb LIBGL_ALWAYS_SOFTWARE=1
exec xvfb-run --auto-servernum --server-args="-screen 0 1440x900x24" "$@"
