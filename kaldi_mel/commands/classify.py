"""`kaldi-mel train-classifier` and `kaldi-mel classify`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import starmap
from pathlib import Path
from typing import Any

import numpy as np

from kaldi_mel.accents.tokens import Found, Task, find_tokens, pair_task
from kaldi_mel.assess.class_hmms import batch_of, log_likelihoods
from kaldi_mel.assess.classifier import Classifier, Classifiers, decide
from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.console import counted
from kaldi_mel.corpus.data import Data
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.stored import load, save
from kaldi_mel.formats.text import nfc
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.lexicon import LexiconOptions
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.options import (
    AlignOptions,
    AliOption,
    AmountOption,
    ClassifierOptions,
    InputOptions,
)
from kaldi_mel.run.inputs import read_with_lexicon
from kaldi_mel.run.plan import hierarchy_for, transcripts_for
from kaldi_mel.run.preflight import check_corpus
from kaldi_mel.store.manifest import read_manifest
from kaldi_mel.store.output import open_output
from kaldi_mel.store.priors import check_owner
from kaldi_mel.train import selective

CLASSIFIER_FILE = "classifier.npz"
DECISION_COLUMNS = ("classes", "speaker", "utterance", "start_frame", "label", "decision", "lead")
_MIN_TOKENS = 2
Decisions = tuple[Classifier, list[dict[str, Any]]]  # with a row of the table for each token


def _accent_task(data: Data) -> Task:
    file, speakers = data.path / "spk2accent", data.speakers
    accents = tuple(sorted({nfc(speaker.accent) for speaker in speakers if speaker.accent}))
    if len(accents) < 2:
        raise KaldiMelError(
            f"{file}: expected at least two accents, found {len(accents)}.\n"
            "Add speakers of another, or give --phones or --words."
        )
    for name in (speaker.name for speaker in speakers if not speaker.accent):
        raise KaldiMelError(
            f"{file}: expected an accent for speaker {name}, found none.\nAdd the line."
        )
    return Task("accent", accents)


def train_classifier(
    data: Path,
    lang: Path,
    model_dir: Path,
    classifier_dir: Path,
    *,
    options: ClassifierOptions,
    amount: AmountOption,
    ali: AliOption,
    words: LexiconOptions,
    aligning: AlignOptions,
    inputs: InputOptions,
) -> list[Counter[str | None]]:
    """Returns each classifier's numbers of tokens, by class."""
    model, corpus, lexicon = read_with_lexicon(
        data, lang, model_dir, inputs, words, max_utts=amount.max_utts, ali=ali.ali
    )
    system = model.system
    hierarchy = hierarchy_for(system, lexicon)
    pairs = [pair_task(hierarchy, lexicon, "phone", text) for text in options.phones]
    pairs += [pair_task(hierarchy, lexicon, "word", text) for text in options.words]
    tasks = list(dict.fromkeys(pairs)) or [_accent_task(corpus.data)]
    search = transcripts_for(system, lexicon, aligning, aligns=bool(options.words) or not ali.ali)
    check_corpus(corpus, search)
    given = input_paths(data, lang, model_dir, ali, words, inputs)
    with open_output(classifier_dir, "train-classifier", [CLASSIFIER_FILE], given) as output:
        found = find_tokens(corpus, search, hierarchy, tasks)
        members = tuple(
            _train(corpus.data, hierarchy, *both, options)
            for both in zip(tasks, found, strict=True)
        )
        save(output.staged / CLASSIFIER_FILE, Classifiers(system.model.gmms.fingerprint, members))
        output.publish()
    return [Counter(item.label for item in items) for items in found]


def _train(
    data: Data, hierarchy: Hierarchy, task: Task, found: list[Found], options: ClassifierOptions
) -> Classifier:
    for name in task.classes:
        if (count := sum(item.label == name for item in found)) < _MIN_TOKENS:
            raise KaldiMelError(
                f"{data.path}: expected at least {_MIN_TOKENS} tokens of the {task.kind} {name}, found {count}.\n"
                "Add speech that holds it, or leave it out."
            )
    tokens, shape = [item.token for item in found], task.shape(hierarchy)
    labels = np.array([task.classes.index(item.label or "") for item in found])
    shared = selective.shared_hmms(tokens, shape)
    batches = selective.class_batches(tokens, labels, shape.states)
    return selective.train_classifier(task.kind, task.classes, batches, shared, options)


def classify(
    classifier_dir: Path,
    data: Path,
    lang: Path,
    model_dir: Path,
    out_dir: Path,
    *,
    amount: AmountOption,
    ali: AliOption,
    words: LexiconOptions,
    aligning: AlignOptions,
    inputs: InputOptions,
) -> list[Decisions]:
    """Returns each classifier with its decisions."""
    read_manifest(classifier_dir, "train-classifier")
    stored = load(file := classifier_dir / CLASSIFIER_FILE, Classifiers)
    model, corpus, lexicon = read_with_lexicon(
        data, lang, model_dir, inputs, words, max_utts=amount.max_utts, ali=ali.ali
    )
    system = model.system
    check_owner(file, "classifier", stored.model, system, "train-classifier")
    tasks = [Task(member.kind, member.classes) for member in stored.members]
    needs_words = any(task.kind == "word" for task in tasks)
    search = transcripts_for(system, lexicon, aligning, aligns=needs_words or not ali.ali)
    check_corpus(corpus, search)
    given = input_paths(classifier_dir, data, lang, model_dir, ali, words, inputs)
    with open_output(out_dir, "classify", ["decisions.tsv"], given) as output:
        found = find_tokens(corpus, search, hierarchy_for(system, lexicon), tasks)
        tables = [_decisions(*both) for both in zip(stored.members, found, strict=True)]
        rows = (row for table in tables for row in table)
        write_tsv(output.staged / "decisions.tsv", DECISION_COLUMNS, rows)
        output.publish()
    return list(zip(stored.members, tables, strict=True))


def _decisions(classifier: Classifier, found: Sequence[Found]) -> list[dict[str, Any]]:
    if not found:
        return []
    batch = batch_of([item.token for item in found], classifier.hmms[0].loops.shape[1])
    chosen, leads = decide(log_likelihoods(classifier.hmms, batch), classifier.thresholds)
    return [
        {
            "classes": ",".join(classifier.classes),
            "speaker": item.speaker,
            "utterance": item.utterance,
            "start_frame": item.start,
            "label": item.label,
            "decision": classifier.classes[index],
            "lead": lead,
        }
        for item, index, lead in zip(found, chosen.tolist(), leads.tolist(), strict=True)
    ]


def _error_line(classifier: Classifier, rows: Sequence[dict[str, Any]]) -> str:
    known = Counter(row["label"] for row in rows if row["label"] in classifier.classes)
    wrong = Counter(row["label"] for row in rows if row["label"] != row["decision"])
    parts = [",".join(classifier.classes), f"tokens {len(rows)}"]
    if known:
        parts.append(f"error {100 * sum(wrong[name] for name in known) / known.total():.1f}%")
        parts += [f"{name} {wrong[name]}/{known[name]}" for name in classifier.classes]
    return "   ".join(parts)


def _show_counts(members: list[Counter[str | None]]) -> Iterator[str]:
    for counts in members:
        yield "   ".join(f"{name}: {counted(count, 'token')}" for name, count in counts.items())


TRAIN_CLASSIFIER = Command(
    train_classifier,
    _show_counts,
    "--phones L,R --remove-bias true data/train data/lang exp/tri1 exp/tri1_lr",
)
CLASSIFY = Command(
    classify,
    partial(starmap, _error_line),
    "exp/tri1_lr data/test data/lang exp/tri1 exp/tri1_lr/test",
)
