#!/usr/bin/env bash
# Sets up .venv and runs the tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")"

bash make_venv.sh test
# Many tests start the program. Under PYTHONDONTWRITEBYTECODE each start would parse it anew.
.venv/bin/python -m compileall -q kaldi_mel
PATH=$PWD/.venv/bin:$PATH exec python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile "$@"
