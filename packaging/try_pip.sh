#!/bin/bash
# Installs the wheel, and the last commit by its git URL, and does the main job with each, outside the checkout.
# Needs xvfb, xdotool, x11-apps and poppler-utils.   try_pip.sh ECG-FILE
set -euo pipefail
file=$(realpath "$1") root=$(dirname "$(dirname "$(realpath "$0")")")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
python3 -m pip wheel --quiet --no-deps "$root"
for source in "$work"/rhms-*.whl "git+file://$root"; do
  rm -rf venv clinic settings
  python3 -m venv venv
  venv/bin/pip install --quiet --constraint "$root/packaging/constraints.txt" "$source"
  PATH="$work/venv/bin:$PATH" PYTHONPATH="" XDG_CONFIG_HOME="$work/settings" \
    xvfb-run -a -s "-screen 0 1366x768x24" "$root/packaging/main_job.sh" "$file" "$work/clinic"
done
