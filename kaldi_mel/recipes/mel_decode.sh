#!/usr/bin/env bash
# Decodes each speaker with their own model: into lattices with Kaldi, or else to the best path.
# shellcheck disable=SC2034

cmd=run.pl
nj=4
stage=0
decoder=auto
adapt=false
final_model=
skip_scoring=false
scoring_opts=

usage() {
  cat <<USAGE
Usage: $0 [options] <graph-dir> <data> [<model-dir>] <decode-dir>
 e.g.: $0 exp/tri1/graph data/test exp/tri1_mel/decode_test

Decodes with a model or with the output of mel_adapt.sh. Without <model-dir>, that is the
directory above <decode-dir>. With --adapt true it takes the place of steps/decode_fmllr.sh.

  --adapt BOOL         adapt to each speaker on the speech that is decoded (default: $adapt)
  --decoder NAME       kaldi (lattices), embedded (best path only), or auto: kaldi if
                       its programs are on the PATH (default: $decoder)
  --acwt X             the acoustic scale
  --lattice-beam X     the depth of the lattices (default: 6)
  --set-aside BOOL     move the output of another step in <decode-dir> out of the way
  --skip-scoring BOOL  do not run local/score.sh on the lattices (default: $skip_scoring)
  --scoring-opts TEXT  options for local/score.sh
  --stage N            0 decodes and scores, 1 only scores; with --adapt, 5 only
                       scores, as in steps/decode_fmllr.sh (default: $stage)
USAGE
  shared_usage
}

command=decode counts="3 4" own="cmd nj stage decoder adapt final_model skip_scoring scoring_opts"
unused="boost_silence alignment_model adapt_model si_dir silence_weight max_fmllr_jobs"
unused+=" decode_extra_opts first_lattice_beam max_mem distribute cleanup align_beam retry_beam"
renamed="acwt=acoustic_scale"
# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/mel_common.sh" || exit 1

[ $# = 3 ] && set -- "$1" "$2" "$(dirname -- "$3")" "$3"
graph=$1 data=$2 dir=$4
[[ $skip_scoring =~ ^(true|false)$ ]] || fail "--skip-scoring: expected true or false, found '$skip_scoring'."
[[ $adapt =~ ^(true|false)$ ]] || fail "--adapt: expected true or false, found '$adapt'."
model=${final_model:-$model}
# Stages 1 to 4 of steps/decode_fmllr.sh all end in new lattices.
$adapt && [ "$stage" -le 4 ] && stage=0

if [ "$stage" -le 0 ]; then
  kaldi_mel decode "--decoder=$decoder" "--adapt=$adapt" "${options[@]}" -- "$graph" "$data" "$(model_in "$3")" "$dir" || exit
fi

# Lattices are current if the last decoding here wrote them, with the models that now stand.
has_current_lattices() {
  local record=$dir/kaldi-mel.json signature
  [ -f "$dir/lat.1.gz" ] || return
  [ -f "$record" ] || return 0  # Kaldi's own decoding
  signature=$(grep -os '"signature": "[0-9a-f]*"' "$record")
  grep -q '"lattices": true' "$record" &&
    { [ -z "$signature" ] || [ ! -f "$1/summary.tsv" ] || grep -qsF "$signature" "$1/kaldi-mel.json"; }
}

if $skip_scoring || ! has_current_lattices "$3"; then
  [ "$stage" -le 0 ] || $skip_scoring || fail "$dir: expected lattices of these models to score, found none. Run from --stage 0."
elif [ ! -x local/score.sh ] || [ ! -f "$data/text" ]; then
  echo "$0: the lattices are not scored, as that needs local/score.sh and $data/text."
else
  # Kaldi's scripts do not quote paths, so awkward ones are reached through plain links.
  if [[ $data$graph$dir == *[!A-Za-z0-9_./+-]* ]]; then
    links=$(mktemp -d .kaldi-mel-score.XXXXXX) || exit 1
    trap 'rm -r "$links"' EXIT
    for name in data graph dir; do
      ln -s "$(readlink -f -- "${!name}")" "$links/$name" || exit 1
      printf -v "$name" %s "$links/$name"
    done
  fi
  # shellcheck disable=SC2086
  local/score.sh --cmd "$cmd" $scoring_opts "$data" "$graph" "$dir" ||
    fail "local/score.sh failed. To do without it, give --skip-scoring true."
  for best in "$dir"/scoring*/best_wer; do  # it should not name a link that is about to go
    if [ "$dir" != "$4" ] && grep -qsF "$dir" "$best"; then
      line=$(<"$best")
      echo "${line%%"$dir"*}$4${line#*"$dir"}" >"$best"
    fi
  done
fi
