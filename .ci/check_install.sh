#!/usr/bin/env bash
# Usage: check_install.sh <new-dir> <wheel or URL>
# Installs the package alone, and runs the main job through its steps, away from the checkout.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

python3 -m venv "$1/venv"
"$1/venv/bin/pip" install --quiet "$2"
cp -r "$root"/tests/golden/{wav,lexicon.txt,lm.arpa} "$1"
mkdir "$1/data"
cp "$root"/tests/golden/data/{wav.scp,utt2spk,text} "$1/data"
cd "$1"
PATH=$PWD/venv/bin:$PATH
unset PYTHONPATH

[[ $(python -c 'import kaldi_mel; print(kaldi_mel.__file__)') == */venv/lib/* ]]
kaldi-mel copy-steps . >/dev/null
diff -r conf "$root/kaldi_mel/conf"
diff -r --exclude='*.py' --exclude=__pycache__ steps "$root/kaldi_mel/recipes"

kaldi-mel mkgraph --lm lm.arpa lexicon.txt english graph
kaldi-mel decode graph data english before
steps/mel_adapt.sh --nj 2 --config conf/he_zhao_2003.conf data lexicon.txt english adapted
steps/mel_decode.sh --nj 1 graph data adapted/decode
bash "$root/.ci/fewer_errors.sh" before adapted/decode
kaldi-mel report adapted before adapted/decode
test -s adapted/report.html

# The first run of the README, with a name that the dictionary lacks, and the same in IPA.
mkdir -p corpus/anna
cp wav/us-1.wav corpus/anna
echo "The yellow boat came back before the Rayhne." >corpus/anna/us-1.lab
XDG_CACHE_HOME=$PWD/cache kaldi-mel align --adapt true corpus english english aligned
grep -q '^Rayhne.R EY1 N$' aligned/guessed.dict
echo "ðə jɛlo͡ʊ bo͡ʊt ke͡ɪm bæk bɪfɔɹ ðə ɹe͡ɪn" >corpus/anna/us-1.lab
kaldi-mel align corpus ipa english aligned
grep -q ð aligned/phones.tsv
