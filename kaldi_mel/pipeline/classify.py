"""`kaldi-mel train-classifier` and `kaldi-mel classify`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from kaldi_mel.assess.class_hmms import batch_of, log_likelihoods
from kaldi_mel.assess.classifier import Classifier, Classifiers, decide
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.stored import load, save
from kaldi_mel.formats.text import nfc
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.options import ClassifierOptions, Request
from kaldi_mel.pipeline.outputs import open_output, read_manifest
from kaldi_mel.pipeline.preflight import check_features
from kaldi_mel.pipeline.setup import Setup
from kaldi_mel.pipeline.stores import check_owner
from kaldi_mel.pipeline.tokens import Found, Task, find_tokens, pair_task
from kaldi_mel.train import selective

CLASSIFIER_FILE = "classifier.npz"
DECISION_COLUMNS = ("classes", "speaker", "utterance", "start_frame", "label", "decision", "lead")
_MIN_TOKENS = 2


def _accent_task(setup: Setup) -> Task:
    file, speakers = setup.data.path / "spk2accent", setup.data.speakers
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


def train_classifier(request: Request) -> list[Counter[str | None]]:
    """Returns each classifier's numbers of tokens, by class."""
    setup, options = Setup(request), request.options(ClassifierOptions)
    pairs = [pair_task(setup, "phone", text) for text in options.phones]
    pairs += [pair_task(setup, "word", text) for text in options.words]
    tasks = list(dict.fromkeys(pairs)) or [_accent_task(setup)]
    check_features(setup)
    path = request.path("classifier-dir")
    with open_output(path, "train-classifier", [CLASSIFIER_FILE], setup.input_paths) as output:
        found = find_tokens(setup, tasks)
        members = tuple(_train(setup, *both, options) for both in zip(tasks, found, strict=True))
        save(output.staged / CLASSIFIER_FILE, Classifiers(setup.source.gmms.fingerprint, members))
        output.publish()
    return [Counter(item.label for item in items) for items in found]


def _train(setup: Setup, task: Task, found: list[Found], options: ClassifierOptions) -> Classifier:
    for name in task.classes:
        if (count := sum(item.label == name for item in found)) < _MIN_TOKENS:
            raise KaldiMelError(
                f"{setup.data.path}: expected at least {_MIN_TOKENS} tokens of the {task.kind} {name}, found {count}.\n"
                "Add speech that holds it, or leave it out."
            )
    tokens, shape = [item.token for item in found], task.shape(setup)
    labels = np.array([task.classes.index(item.label or "") for item in found])
    shared = selective.shared_hmms(tokens, shape)
    batches = selective.class_batches(tokens, labels, shape.states)
    return selective.train_classifier(task.kind, task.classes, batches, shared, options)


def classify(request: Request) -> list[str]:
    """Returns a line on each classifier's errors."""
    setup, trained = Setup(request), request.path("classifier-dir")
    read_manifest(trained, "train-classifier")
    stored = load(file := trained / CLASSIFIER_FILE, Classifiers)
    check_owner(file, "classifier", stored.model, setup.system, "train-classifier")
    _ = setup.lang
    check_features(setup)
    inputs = [*setup.input_paths, trained]
    with open_output(request.path("dir"), "classify", ["decisions.tsv"], inputs) as output:
        found = find_tokens(setup, [Task(c.kind, c.classes) for c in stored.members])
        tables = [_decisions(*both) for both in zip(stored.members, found, strict=True)]
        rows = (row for table in tables for row in table)
        write_tsv(output.staged / "decisions.tsv", DECISION_COLUMNS, rows)
        output.publish()
    return [_error_line(*both) for both in zip(stored.members, tables, strict=True)]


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
