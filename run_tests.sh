#!/usr/bin/env bash
# Sets up .venv and runs the tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")"

bash make_venv.sh test
PATH=$PWD/.venv/bin:$PATH exec python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile "$@"
