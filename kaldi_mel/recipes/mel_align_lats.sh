#!/usr/bin/env bash
# Writes alignment lattices for chain training, from each speaker's adapted model.
# shellcheck disable=SC2034

cmd=run.pl
nj=4
stage=0
adapt=
generate_ali_from_lats=true

usage() {
  cat <<USAGE
Usage: $0 [options] <data> <lang> <model-dir> <lat-dir>
 e.g.: $0 --nj 8 data/train_sp data/lang exp/tri3b exp/chain/tri3b_lats

Takes the place of steps/align_fmllr_lats.sh: adapts to each speaker, and writes lattices of
their pronunciations. It always writes ali.JOB.gz too, so <lat-dir> also serves build_tree.sh.

  --adapt BOOL         adapt to each speaker first (default: true, unless <model-dir> is the
                       output of mel_adapt.sh)
  --prior DIR          the output of mel_train_prior.sh
  --final-beam X       the depth of the lattices (default: 20)
  --boost-silence X    factor on the likelihood of silence in alignment
  --set-aside BOOL     move the output of another step in <lat-dir> out of the way
  --stage N            above 0, finished lattices are kept (default: $stage)
USAGE
  shared_usage
}

command=align counts=4 own="cmd nj stage adapt generate_ali_from_lats"
unused="acoustic_scale max_active" renamed="beam=align_beam final_beam=lattice_beam"
# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/mel_common.sh" || exit 1

if [ -z "$adapt" ]; then
  [ -d "$3/source" ] && [ -d "$3/spk" ] && adapt=false || adapt=true
fi
# Stages 1 to 4 of steps/align_fmllr_lats.sh finish a run that stopped.
[ "$stage" -le 4 ] && ! { [ -f "$4/kaldi-mel.json" ] && [ -f "$4/lat.1.gz" ]; } && stage=0

if is_due; then
  exec "$python" -m kaldi_mel align --lattices=true "--adapt=$adapt" --textgrids=false \
    --boundaries=frames "${options[@]}" -- "$1" "$2" "$(model_in "$3")" "$4"
fi
