"""Each accent's changes of phones in `train-prior`, and the lexicon that they give."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from kaldi_mel.adapt.methods import too_little_speech
from kaldi_mel.adapt.speech import Source
from kaldi_mel.assess.said.inventory import inventory_of
from kaldi_mel.console import counted, log
from kaldi_mel.corpus.speakers import Speaker
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.lexicon.variants.classes import Context
from kaldi_mel.lexicon.variants.learned import with_changes
from kaldi_mel.lexicon.variants.listing import lexiconp_text
from kaldi_mel.model.prior import Change, Prior
from kaldi_mel.run.jobs import Job, Jobs
from kaldi_mel.speaker.labelling import first_labels
from kaldi_mel.speaker.phones import normalised
from kaldi_mel.speaker.searches import Transcripts
from kaldi_mel.speaker.variants import speaker_evidence
from kaldi_mel.train.changes import Evidence, learn_changes

RULES_FILE, LEXICON_FILE = "rules.tsv", "lexiconp.txt"
_RULE_COLUMNS = ("expected", "said", "context", "probability", "gain", "total", "within")
_MOST_WORDS = 20_000  # of an accent's transcripts are rescored; it bounds time and memory


def with_lexicons(
    jobs: Jobs,
    search: Transcripts,
    source: Source,
    accents: Mapping[str, list[str]],
    priors: Sequence[Prior],
    folders: Mapping[str, Path],
) -> list[Prior]:
    """Writes the variants that suit the source model. Each prior gets those that suit its own."""
    prior_of = {name: prior for prior in priors for name in accents[prior.accent]}
    sampled = _sampled(jobs.corpus.speakers, accents)
    for_source, for_accent = (defaultdict[str, list[Evidence]](list) for _ in range(2))
    for part in jobs.run("variants", _gather, search, source, prior_of, sampled):
        for accent, under_source, under_accent in part:
            for_source[accent] += under_source
            for_accent[accent] += under_accent
    inventory = inventory_of(search.system, search.lang)
    for accent, folder in folders.items():
        if not for_source[accent]:
            log.warning("%s gets no %s: none of its transcripts align", accent, LEXICON_FILE)
            continue
        changes = learn_changes(inventory, for_source[accent])
        write_tsv(folder / RULES_FILE, _RULE_COLUMNS, map(_rule_row, changes))
        write_file(folder / LEXICON_FILE, lexiconp_text(with_changes(search.lang, changes)))
        rules = counted(sum(not change.within for change in changes), "rule")
        words = counted(len({change.within for change in changes if change.within}), "word")
        log.info("%s: learnt %s, and the changes of %s", accent, rules, words)
    return [replace(p, changes=learn_changes(inventory, for_accent[p.accent])) for p in priors]


def _sampled(speakers: Sequence[Speaker], accents: Mapping[str, list[str]]) -> set[str]:
    """The keys of some utterances, evenly spread over each accent's speakers."""
    by_name, keys = {speaker.name: speaker.utterances for speaker in speakers}, set()
    for names in accents.values():
        sizes = [(u.key, len((u.text or "").split())) for name in names for u in by_name[name]]
        share, owed = _MOST_WORDS / max(sum(size for _, size in sizes), 1), 0.0
        for key, size in sizes:
            if (owed := owed + share * size) > 0:
                keys.add(key)
                owed -= size
    return keys


def _gather(
    job: Job, search: Transcripts, source: Source, prior_of: Mapping[str, Prior], sampled: set[str]
) -> list[tuple[str, list[Evidence], list[Evidence]]]:
    """Each speaker's accent, and their evidence under the source model and under the accent's.

    The source model is used as it is. The accent's is adapted to a speaker before it is used, so
    for that one the voice is normalised.
    """
    inventory, found = inventory_of(search.system, search.lang), []
    for data in job.corpus.load_each("rescoring phones"):
        own = replace(data, utterances=[u for u in data.utterances if u.key in sampled])
        labels, prior = first_labels(search, own, source.hierarchy), prior_of[data.name]
        under_source = list(speaker_evidence(labels, search, source, inventory))
        accented = replace(source, gmms=prior.warped_gmms or prior.gmms)
        if not too_little_speech(source, labels.speech):
            labels = normalised(labels, search, accented)
        under_accent = list(speaker_evidence(labels, search, accented, inventory))
        found.append((prior.accent, under_source, under_accent))
    return found


def _rule_row(change: Change) -> dict[str, object]:
    said = " ".join(change.said) or "-"
    within = [
        f"[{phone}]" if at == change.place else phone for at, phone in enumerate(change.within)
    ]
    context = Context(change.context).label
    return vars(change) | {"said": said, "context": context, "within": " ".join(within)}
