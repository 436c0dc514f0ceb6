#!/usr/bin/env bash
# Adapts a small English model to accented speakers, and prints word error rates before and after.
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

data=
dir=$here/exp
install=true
nj=2
acoustic_scale=0.0667

usage() {
  cat <<USAGE
Usage: $0 [options]
 e.g.: $0 --data ~/recordings

  --data DIR       your English recordings: a folder for each speaker, with audio and a .lab or
                   .txt transcript for each file, or a Kaldi data directory. By default,
                   synthetic voices speak.
  --dir DIR        where the results go (default: $dir)
  --install false  use the kaldi-mel and python3 on the PATH, and make no environment
  --nj N           number of jobs (default: $nj)
USAGE
}

while [ $# -gt 0 ]; do
  case $1 in
    -h | --help) usage && exit 0 ;;
    --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
    --data | --dir | --install | --nj)
      [ -n "${2:-}" ] || { echo "$0: $1: expected a value, found none." >&2 && exit 2; }
      printf -v "${1#--}" %s "$2" && shift 2 ;;
    *) echo "$0: unknown argument $1" >&2 && usage >&2 && exit 2 ;;
  esac
done

if [ "$install" != false ]; then
  bash "$here/../../make_venv.sh" quickstart
  PATH=$here/../../.venv/bin:$PATH
fi
model=english
speech="your recordings"

if [ -z "$data" ]; then
  data=$dir/synthetic
  speech="SYNTHETIC speech (espeak-ng voices, not people)"
  echo "== Speaking our sentences with synthetic accented voices"
  python3 "$here/local/speak.py" "$here/local/sentences.txt" "$data"
fi

echo "== Splitting each speaker's recordings: the first half adapts, the second half tests"
python3 "$here/local/prepare_data.py" "$data" "$dir/input"
lang=$dir/input/lang
kaldi-mel mkgraph --lm "$lang/lm.arpa" "$lang" "$model" "$dir/graph"

echo "== Adapting"
kaldi-mel adapt --nj "$nj" "$dir/input/adapt" "$lang" "$model" "$dir/adapted"

echo "== Decoding the test half, with the source model and with each speaker's own"
decode=(kaldi-mel decode --nj "$nj" --acoustic-scale "$acoustic_scale" "$dir/graph" "$dir/input/test")
before=$("${decode[@]}" "$model" "$dir/decode_before")
after=$("${decode[@]}" "$dir/adapted" "$dir/decode_after")

echo "== Word error rates on $speech"
echo "before  $before"
echo "after   $after"
kaldi-mel report "$dir/adapted" "$dir/decode_before" "$dir/decode_after"
