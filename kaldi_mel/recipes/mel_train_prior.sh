#!/usr/bin/env bash
# Learns a prior for each accent in the data's spk2accent.
# shellcheck disable=SC2034

cmd=run.pl
nj=4
stage=0

usage() {
  cat <<USAGE
Usage: $0 [options] <data> <lang> <model-dir> <prior-dir>
 e.g.: $0 --hierarchy exp/tri1_hierarchy data/accents data/lang exp/tri1 exp/tri1_priors

Learns a prior for each accent in the data's spk2accent.

  --hierarchy DIR      the output of mel_prepare.sh
  --ali DIR            the data's alignments; without them the transcripts are aligned
  --stage N            above 0, the step does nothing (default: $stage)
USAGE
  shared_usage
}

command=train-prior counts=4 own="cmd nj stage" unused='' renamed=''
# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/mel_common.sh" || exit 1

if is_due; then
  exec "$python" -m kaldi_mel train-prior "${options[@]}" -- "$1" "$2" "$(model_in "$3")" "$4"
fi
