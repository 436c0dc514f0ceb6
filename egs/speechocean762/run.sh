#!/usr/bin/env bash
# The experiment on real learners' speech. Each stage prints its tables, and RESULTS gathers them.
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

stage=0
stop_stage=7
nj=2
corpus_dir=
data_dir=
dir=$here/exp
short=20
only=
fast=false
install=true

usage() {
  cat <<USAGE
Usage: $0 [options]
 e.g.: $0 --corpus-dir ~/speechocean762

  --corpus-dir DIR  the public corpus; without this or --data-dir, it is downloaded
  --data-dir DIR    prepared Kaldi directories instead: data/ and exp/tri1, as in docs/results.md
  --dir DIR         where the work and RESULTS go (default: $dir)
  --stage N         start here; finished conditions are never run again (default: $stage)
  --stop-stage N    end here (default: $stop_stage)
  --short PERCENT   how much of the evaluation set the wide tables decode (default: $short)
  --only PATTERN    decode only conditions whose "<model> <set> <method> <utterances>" matches
  --fast true       score with local/fast_search.py: one job, about twice as fast; needs Numba
  --nj N            number of jobs (default: $nj)
  --install false   use the kaldi-mel and python on the PATH, and make no environment
USAGE
}

while [ $# -gt 0 ]; do
  case $1 in
    -h | --help) usage && exit 0 ;;
    --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
    --stage | --stop-stage | --nj | --corpus-dir | --data-dir | --dir | --short | --only | --fast | --install)
      [ $# -ge 2 ] || { usage >&2 && exit 2; }
      name=${1#--}
      printf -v "${name//-/_}" %s "$2"
      shift 2
      ;;
    *) usage >&2 && exit 2 ;;
  esac
done

if [ "$install" = true ]; then
  bash "$here/../../make_venv.sh" experiment
  # shellcheck source=/dev/null
  . "$here/path.sh"
fi
# shellcheck source=/dev/null
. "$here/cmd.sh"

bed=${data_dir:-$dir/bed}
jobs=(--nj "$nj" --cmd "${train_cmd:-}")
model=("$bed/data/lang" "$bed/exp/tri1")
mkdir -p "$dir/tables"

wanted() { [ "$stage" -le "$1" ] && [ "$1" -le "$stop_stage" ] && echo "== Stage $1: $2" >&2; }
measure() { python "$here/local/measure.py" "$1" "$bed" "$dir" --short "$short" --nj "$nj" "${@:2}"; }
alignments_of() { [ ! -d "$bed/exp/tri1_ali_$1" ] || echo "$bed/exp/tri1_ali_$1"; }

if [ -z "$data_dir" ] && wanted 0 "data, lexicon and graph"; then
  origin=(--download "$dir/corpus")
  [ -z "$corpus_dir" ] || origin=("$corpus_dir")
  python "$here/local/prepare_corpus.py" "${origin[@]}" "$bed"
fi

if wanted 1 "the hierarchy"; then
  training=()
  [ ! -d "$bed/data/train" ] || training=(--data "$bed/data/train" --ali "$(alignments_of train)")
  kaldi-mel prepare "${jobs[@]}" "${training[@]}" "${model[@]}" "$dir/hierarchy"
fi

if wanted 2 "the learners' prior"; then
  kaldi-mel train-prior "${jobs[@]}" --hierarchy "$dir/hierarchy" \
    --ali "$(alignments_of learners_prior)" "$bed/data/learners_prior" "${model[@]}" "$dir/prior"
fi

if wanted 3 "word error rates"; then
  measure decode --only "$only" --fast "$fast"
  measure tables | tee "$dir/tables/3_errors.md"
fi

if wanted 4 "MEL's findings, and accent detection"; then
  measure findings | tee "$dir/tables/4_findings.md"
  measure detection | tee "$dir/tables/4_speakers.md"
fi

if wanted 5 "proficiency"; then
  python "$here/local/proficiency.py" "$bed" "$dir/proficiency" | tee "$dir/proficiency.md"
fi

if [ -d "$bed/data/voxforge_prior" ] && wanted 6 "selective training"; then
  python "$here/local/selective.py" "$bed" "$dir/selective" | tee "$dir/selective.md"
fi

if wanted 7 "RESULTS and the report"; then
  find "$dir/tables" -name '*.md' -print0 | sort -z | xargs -0 cat >"$dir/RESULTS"
  adults=$dir/tri1/learners_adult
  kaldi-mel report "$adults/auto.10/adapted" "$adults/none.0/decode" "$adults/auto.10/decode"
  echo "The tables are in $dir/RESULTS" >&2
fi
