#!/usr/bin/env bash
# Adapts a model to each speaker. Run again, it keeps the speakers that are finished.
# shellcheck disable=SC2034

cmd=run.pl
nj=4
stage=0

usage() {
  cat <<USAGE
Usage: $0 [options] <data> <lang> <model-dir> <out-dir>
 e.g.: $0 --nj 8 data/adapt data/lang exp/tri1 exp/tri1_mel

Adapts a model to each speaker. Run again, it keeps the speakers that are finished.

  --method NAME        the adaptation method
  --hierarchy DIR      the output of mel_prepare.sh
  --prior DIR          the output of mel_train_prior.sh
  --graph DIR          ignore transcripts, and adapt on a first decoding pass
  --boost-silence X    factor on the likelihood of silence in alignment
  --transform-dir DIR  speakers' fMLLR transforms, for a SAT model
  --stage N            above 0, the step does nothing (default: $stage)
USAGE
  shared_usage
}

command=adapt counts=4 own="cmd nj stage" unused='' renamed=''
# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/mel_common.sh" || exit 1

if is_due; then
  exec "$python" -m kaldi_mel adapt "${options[@]}" -- "$1" "$2" "$(model_in "$3")" "$4"
fi
