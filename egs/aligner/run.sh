#!/usr/bin/env bash
# From a folder of recordings to TextGrids and a report, adapting the model to each speaker.
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

data=
dir=$here/exp
model=
dictionary=
corrected=
adapt=true
nj=2
install=true

usage() {
  cat <<USAGE
Usage: $0 [options] <recordings> [-- <options of kaldi-mel align>]
 e.g.: $0 ~/recordings
       $0 --model french_mfa.zip --dictionary french_mfa.dict ~/recordings

<recordings>, or --data DIR, has a folder for each speaker, with a .lab, .txt or .TextGrid
transcript beside each audio file. A Kaldi data directory works too.

  --model PATH       an MFA model or a Kaldi model directory (default: our small English model)
  --dictionary PATH  its pronunciations, or a Kaldi lang directory (default: the CMU dictionary)
  --corrected DIR    TextGrids that you corrected, from which your conventions are learnt
  --adapt false      align with the model as it is
  --dir DIR          where the results go (default: $dir)
  --nj N             number of jobs (default: $nj)
  --install false    use the kaldi-mel and python3 on the PATH, and make no environment
USAGE
}

refuse() { echo "$0: $*" >&2 && exit 2; }

while [ $# -gt 0 ]; do
  case $1 in
    -h | --help) usage && exit 0 ;;
    --) shift && break ;;
    --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
    --data | --dir | --model | --dictionary | --corrected | --adapt | --nj | --install)
      [ -n "${2:-}" ] || refuse "$1: expected a value, found none."
      printf -v "${1#--}" %s "$2" && shift 2 ;;
    -*) usage >&2 && refuse "unknown option $1" ;;
    *)
      [ -z "$data" ] || refuse "expected one folder of recordings, found $data and $1. Results go to --dir."
      data=$1 && shift ;;
  esac
done
[ -n "$data" ] || { usage >&2 && refuse "expected a folder of recordings, found none."; }
[ -d "$data" ] || refuse "$data: expected a folder of recordings, found none. Check the path."
[ -z "$model" ] || [ -n "$dictionary" ] ||
  refuse "--model needs --dictionary: the pronunciations in that model's phones."

if [ "$install" != false ]; then
  bash "$here/../../make_venv.sh" quickstart
  PATH=$here/../../.venv/bin:$PATH
fi

options=(--adapt "$adapt" --nj "$nj" "$@")
[ -z "$corrected" ] || options+=(--corrected "$corrected")
echo "== Aligning"
kaldi-mel align "${options[@]}" "$data" "${dictionary:-english}" "${model:-english}" "$dir/aligned"
kaldi-mel report "$dir/aligned"

echo "== The TextGrids are in $dir/aligned/textgrids"
echo "   $dir/aligned/report.html lists the recordings to check by ear"
if [ -s "$dir/aligned/guessed.dict" ]; then
  echo "   $dir/aligned/guessed.dict has guessed pronunciations: correct a copy, and add -- --extra-dictionary <copy>"
fi
