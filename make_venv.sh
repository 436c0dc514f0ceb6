#!/usr/bin/env bash
# Installs this checkout with one of its extras into .venv, unless that is already done.
# PYTHON names the interpreter that makes the environment.
set -euo pipefail

if [ $# != 1 ]; then
  echo "Usage: $0 <extra>"$'\n'" e.g.: $0 quickstart" >&2
  exit 2
fi
cd "$(dirname "${BASH_SOURCE[0]}")"
python=${PYTHON:-python3}
stamp=.venv/installed-$1
state="$PWD $(cksum <pyproject.toml)"  # an environment does not survive a move

if [ "$(cat "$stamp" 2>/dev/null)" = "$state" ] && .venv/bin/kaldi-mel --version &>/dev/null; then
  exit 0
fi
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))'; then
  echo "$0: $python: expected Python 3.10 or newer. Install it, or name it in PYTHON." >&2
  exit 1
fi
echo "Installing kaldi-mel[$1] into $PWD/.venv" >&2
.venv/bin/python -m pip --version &>/dev/null || "$python" -m venv .venv
.venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[$1]"
echo "$state" >"$stamp"
