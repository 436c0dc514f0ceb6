# shellcheck shell=bash
# The checkout's own environment comes first, if it has been made.
PATH=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)/.venv/bin:$PATH
export PATH OMP_NUM_THREADS=1
