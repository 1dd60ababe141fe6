#!/usr/bin/env bash
# Install twostep on this node at the pinned versions, unless this very source is installed.
# A node without a package index installs from ~/twostep/wheels, if that folder exists.
set -euo pipefail
cd ~/twostep

stamp=$(find source -type f -not -path '*/__pycache__/*' -print0 | LC_ALL=C sort -z |
    xargs -0 sha256sum | sha256sum)
[[ -f installed && $(<installed) == "$stamp" ]] && exit 0

if [[ ! -x venv/bin/pip ]]; then
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later.")'
    python3 -m venv venv
fi
options=(--quiet --disable-pip-version-check --no-compile --constraint source/constraints.txt)
[[ -d wheels ]] && options+=(--no-index --find-links wheels)
venv/bin/pip install "${options[@]}" "./source[postgres,aws]"

# `ray down` and `ray exec` expect `ray` on the PATH. The user's own python stays in front.
mkdir -p bin
ln -sf ../venv/bin/ray ../venv/bin/twostep bin/
# shellcheck disable=SC2016
line='export PATH="$HOME/twostep/bin:$PATH"'
grep -qsxF "$line" ~/.bashrc || printf '\n%s\n' "$line" >>~/.bashrc

echo "$stamp" >installed
