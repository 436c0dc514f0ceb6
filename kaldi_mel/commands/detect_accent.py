"""`kaldi-mel detect-accent`."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from kaldi_mel.adapt.methods import too_little_speech
from kaldi_mel.assess.accent import accent_scores
from kaldi_mel.commands.spec import Command
from kaldi_mel.console import log
from kaldi_mel.errors import Reason
from kaldi_mel.lexicon import LexiconOptions
from kaldi_mel.options import (
    AlignOptions,
    AliOption,
    AmountOption,
    DecodeOptions,
    GraphOption,
    HierarchyOption,
    InputOptions,
    PriorOptions,
)
from kaldi_mel.run.inputs import read_with_lexicon
from kaldi_mel.run.plan import given_priors, hierarchy_for, read_search, read_start, require_prior
from kaldi_mel.run.preflight import check_corpus
from kaldi_mel.run.skipped import refuse_mostly_skipped
from kaldi_mel.speaker.labelling import first_labels

Leads = tuple[str, dict[str, float]]  # a speaker, with every accent's lead over native, best first


def detect_accent(
    data: Path,
    lang: Path,
    model_dir: Path,
    *,
    choice: PriorOptions,
    hierarchy: HierarchyOption,
    amount: AmountOption,
    ali: AliOption,
    graph: GraphOption,
    words: LexiconOptions,
    aligning: AlignOptions,
    decoding: DecodeOptions,
    inputs: InputOptions,
) -> Iterator[Leads]:
    require_prior(choice)
    choice.warn_unused("here, as every accent is compared", ["accent"])
    model, corpus, lexicon = read_with_lexicon(
        data,
        lang,
        model_dir,
        inputs,
        words,
        max_utts=amount.max_utts,
        ali=ali.ali,
        graph=graph.graph,
        priors=choice.prior,
    )
    system = model.system
    search = read_search(system, lexicon, aligning, decoding, graph=graph.graph, ali=ali.ali)
    tree = hierarchy_for(system, lexicon, hierarchy.hierarchy)
    start = read_start(system, tree, given_priors(choice))
    check_corpus(corpus, search)
    used, skipped = 0, dict[str, Reason]()
    for speaker in corpus.load_each("listening to speakers"):
        labels = first_labels(search, speaker, tree, recentre=True)
        speech = labels.speech
        used += len(labels.used)
        skipped |= labels.skipped
        if reason := too_little_speech(start.source, speech):
            log.warning("%s: the accent is a guess (%s)", speaker.name, reason)
        yield speaker.name, accent_scores(start.source, list(start.priors.values()), speech, choice)
    refuse_mostly_skipped(corpus.data, used, skipped)


def _show(found: Iterable[Leads]) -> Iterator[str]:
    for speaker, leads in found:
        figures = (f"{accent}={lead:.3f}" for accent, lead in leads.items())
        yield " ".join([speaker, next(iter(leads)), *figures])


DETECT_ACCENT = Command(
    detect_accent, _show, "--prior exp/tri1_priors data/test data/lang exp/tri1", common=("prior",)
)
