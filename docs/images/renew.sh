#!/usr/bin/env bash
# Makes the pictures of the map and the report anew. Needs the extras cli and plot, and Chromium.
set -euo pipefail
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"${PYTHON:-python}" ../../examples/coal_map.py coal-map.png
"${PYTHON:-python}" ../../examples/coal_report.py "$work/coal.html"
# Chromium's sandbox does not start for root. The page is our own.
chromium --headless --no-sandbox --hide-scrollbars --user-data-dir="$work/profile" \
    --window-size=1280,900 --screenshot="$PWD/report.png" "file://$work/coal.html"
