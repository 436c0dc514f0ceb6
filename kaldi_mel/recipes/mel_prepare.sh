#!/usr/bin/env bash
# Builds the hierarchy that MEL cuts, once for a model.
# shellcheck disable=SC2034

cmd=run.pl
nj=4
stage=0

usage() {
  cat <<USAGE
Usage: $0 [options] <lang> <model-dir> <hierarchy-dir>
 e.g.: $0 --data data/train --ali exp/tri1_ali data/lang exp/tri1 exp/tri1_hierarchy

Builds the hierarchy that MEL cuts, once for a model.

  --data DIR           training data, to estimate the inner mixtures by EM
  --ali DIR            its alignments; without them the transcripts are aligned
  --stage N            above 0, the step does nothing (default: $stage)
USAGE
  shared_usage
}

command=prepare counts=3 own="cmd nj stage" unused='' renamed=''
# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/mel_common.sh" || exit 1

if is_due; then
  exec "$python" -m kaldi_mel prepare "${options[@]}" -- "$1" "$(model_in "$2")" "$3"
fi
