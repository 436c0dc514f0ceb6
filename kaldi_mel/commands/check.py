"""`kaldi-mel check`: every check of `adapt`, without adapting."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.commands.spec import Command
from kaldi_mel.errors import Reason, UnusableUtteranceError
from kaldi_mel.lexicon import LexiconOptions
from kaldi_mel.options import (
    AlignOptions,
    AliOption,
    AmountOption,
    DecodeOptions,
    GraphOption,
    HierarchyOption,
    InputOptions,
    MethodOptions,
    PriorOptions,
)
from kaldi_mel.run.inputs import read_with_lexicon
from kaldi_mel.run.plan import read_plan, read_search
from kaldi_mel.run.preflight import check_corpus, refuse_mostly_unusable
from kaldi_mel.run.skipped import without_silent
from kaldi_mel.speaker.data import FeatureSpace
from kaldi_mel.speaker.labelling import refuse_no_speech
from kaldi_mel.speaker.searches import Transcripts


@dataclass(frozen=True)
class Checked:
    """What the checks found in the data."""

    speakers: int
    utterances: int  # that are usable
    skipped: dict[str, str]  # the reason for each other one
    unknown_words: tuple[str, ...]


def check(
    data: Path,
    lang: Path,
    model_dir: Path,
    *,
    amount: AmountOption,
    ali: AliOption,
    graph: GraphOption,
    choice: PriorOptions,
    hierarchy: HierarchyOption,
    method: MethodOptions,
    words: LexiconOptions,
    aligning: AlignOptions,
    decoding: DecodeOptions,
    inputs: InputOptions,
) -> Iterator[str | Checked]:
    """Also aligns each transcript. Gives each finding before the next check can fail."""
    model, corpus, lexicon = read_with_lexicon(
        data,
        lang,
        model_dir,
        inputs,
        words,
        max_utts=amount.max_utts,
        by_speaker=True,
        ali=ali.ali,
        graph=graph.graph,
        priors=choice.prior,
    )
    system = model.system
    yield f"model: {system.model.gmms.num_pdfs} pdfs, {system.features.description}"
    lexicon.lexicon([])
    yield f"lexicon: {len(lexicon.words)} words"
    search = read_search(
        system,
        lexicon,
        aligning,
        decoding,
        graph=graph.graph,
        ali=ali.ali,
        realigns=method.passes > 1,
    )
    skipped = check_corpus(corpus, search, thorough=True)
    read_plan(system, lexicon, method, choice, hierarchy.hierarchy)
    used, unknown = 0, set[str]()
    for speaker in corpus.load_each("checking speakers"):
        gmms, transform = model.for_speaker(speaker.name, speaker.transform)
        failed, heard = dict[str, Reason](), []
        for utterance in speaker.utterances:
            try:
                refuse_no_speech(system, utterance)
                heard.append(utterance)
            except UnusableUtteranceError as error:
                failed[utterance.key] = error.reason
        if isinstance(search, Transcripts) and not speaker.is_aligned:
            paths = search.align(speaker.name, heard, gmms, FeatureSpace(transform))
            failed |= {u.key: p for u, p in zip(heard, paths, strict=True) if isinstance(p, Reason)}
            unknown |= search.unknown_words(speaker).keys()
        used += len(speaker.utterances) - len(failed)
        skipped |= speaker.unusable | failed
    yield Checked(len(corpus.speakers), used, dict(skipped), tuple(sorted(unknown)))
    refuse_mostly_unusable(corpus, used, without_silent(skipped))
    yield "ok"


def _show(findings: Iterator[str | Checked]) -> Iterator[str]:
    for found in findings:
        if isinstance(found, str):
            yield found
            continue
        usable = f"{found.utterances} usable utterances"
        yield f"data: {found.speakers} speakers, {usable}, {len(found.skipped)} skipped"
        yield from (f"skipped {key}: {reason}" for key, reason in found.skipped.items())
        if found.unknown_words:
            yield f"unknown words ({len(found.unknown_words)}): {' '.join(found.unknown_words)}"


CHECK = Command(check, _show, "--graph exp/tri1/graph data/learners data/lang exp/tri1")
