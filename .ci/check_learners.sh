#!/usr/bin/env bash
# Usage: check_learners.sh <test-bed> <new-dir>
# Adapts to the first four adult learners, and checks that their held-out speech has fewer errors.
set -euo pipefail
ci=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

mkdir -p "$2"/{adapt,eval}
out=$(cd "$2" && pwd)
cd "$1"  # its scp files name paths from here
for part in adapt eval; do
  head -n 4 "data/learners_adult_$part/spk2utt" >"$out/$part/spk2utt"
  for file in feats.scp cmvn.scp text; do
    awk 'NR == FNR { for (i = 1; i <= NF; i++) kept[$i]; next } $1 in kept' \
      "$out/$part/spk2utt" "data/learners_adult_$part/$file" >"$out/$part/$file"
  done
done

decode=(kaldi-mel decode --nj 2 --acoustic-scale 0.04 --max-active 2500 exp/tri1/graph_learners "$out/eval")
kaldi-mel adapt --nj 2 "$out/adapt" data/lang exp/tri1 "$out/adapted"
"${decode[@]}" exp/tri1 "$out/before"
"${decode[@]}" "$out/adapted" "$out/after"
bash "$ci/fewer_errors.sh" "$out/before" "$out/after"
