#!/usr/bin/env bash
# Aligns with a model or with the output of mel_adapt.sh, for steps/train_*.sh to use.
# shellcheck disable=SC2034

cmd=run.pl
nj=4
stage=0

usage() {
  cat <<USAGE
Usage: $0 [options] <data> <lang> <model-dir> <ali-dir>
 e.g.: $0 --nj 8 data/adapt data/lang exp/tri1_mel exp/tri1_mel_ali

Aligns with a model or with the output of mel_adapt.sh, for steps/train_*.sh to use.

  --adapt BOOL         adapt to each speaker first, in the place of steps/align_fmllr.sh
  --set-aside BOOL     move the output of another step in <ali-dir> out of the way
  --textgrids BOOL     also write a TextGrid for each recording
  --boost-silence X    factor on the likelihood of silence in alignment
  --transform-dir DIR  speakers' fMLLR transforms, for a SAT model
  --stage N            above 0, finished alignments are kept (default: $stage)
USAGE
  shared_usage
}

command=align counts=4 own="cmd nj stage" unused='' renamed="beam=align_beam"
# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/mel_common.sh" || exit 1

# Stages 1 to 3 of steps/align_fmllr.sh finish a run that stopped.
[ "$stage" -le 3 ] && [ ! -f "$4/kaldi-mel.json" ] && stage=0

if is_due; then
  exec "$python" -m kaldi_mel align "${options[@]}" -- "$1" "$2" "$(model_in "$3")" "$4"
fi
