"""`kaldi-mel decode`: hypotheses, and errors where there are references."""

from pathlib import Path

import numpy as np

from kaldi_mel.corpus.data import Speaker
from kaldi_mel.corpus.words import Vocabulary
from kaldi_mel.errors import KaldiMelError, UnusableUtteranceError
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.text import nfc
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.model.arrays import Floats, affine
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.options import Request
from kaldi_mel.pipeline.console import log, progress
from kaldi_mel.pipeline.jobs import Job, run_jobs
from kaldi_mel.pipeline.labelling import recordings_of, refuse_mostly_skipped
from kaldi_mel.pipeline.outputs import open_output, read_json, write_json
from kaldi_mel.pipeline.preflight import check_features
from kaldi_mel.pipeline.setup import Setup
from kaldi_mel.search.wer import COUNTS, count_errors, wer_line

ERROR_COLUMNS = ("utterance", "speaker", *COUNTS, "skipped")


def check_speakers(setup: Setup) -> None:
    """Adapted models need speakers of their own to work on."""
    if setup.results is None:
        return
    missing = [speaker.name for speaker in setup.data.speakers if speaker.name not in setup.results]
    if len(missing) == len(setup.data.speakers):
        raise KaldiMelError(
            f"{setup.data.path}: expected speakers of {setup.results.path}, found only others, such as {missing[0]}.\n"
            "Name the speakers as in the adaptation data, or give one model from spk/."
        )
    if missing:
        log.warning(
            "%d speakers, such as %s, were not adapted to and get the source model",
            len(missing),
            missing[0],
        )


def speaker_model(setup: Setup, speaker: Speaker) -> tuple[Gmms, Floats | None]:
    """The speaker's mixtures and feature transform.

    A SAT system with no transform for the speaker gives its `final.alimdl`.
    """
    gmms, transform = setup.system.model.gmms, setup.transforms.get(nfc(speaker.name))
    if setup.results and speaker.name in setup.results:
        source, profile = setup.results.profile(speaker.name)
        if setup.system.is_sat and profile.feature_transform is None:
            source, profile = setup.results.profile(speaker.name, plain=True)
        return source.adapted(profile), profile.feature_transform
    if transform is None and setup.own_transform is not None:
        if setup.own_transform.shape != (gmms.dim, gmms.dim + 1):
            raise KaldiMelError(
                f"{setup.system.files.label('trans.ark')}: expected a {gmms.dim} x {gmms.dim + 1} transform, "
                f"found shape {setup.own_transform.shape}.\nIt belongs to another model. Remove it."
            )
        return gmms, setup.own_transform
    return (setup.system.plain().model.gmms if transform is None else gmms), transform


def decode(request: Request) -> str | None:
    """Returns the `%WER` line, if there are references."""
    return decode_with(Setup(request))


def decode_with(setup: Setup) -> str | None:
    request, _ = setup.request, setup.decoder
    check_features(setup)
    check_speakers(setup)
    if setup.system.is_sat and not (
        setup.results or setup.transforms or setup.own_transform is not None
    ):
        log.info(
            "decoding with final.alimdl; for final.mdl, give --transform-dir or the output of adapt"
        )
    with open_output(
        request.path("decode-dir"), "decode", ("text", "wer", "errors.tsv"), setup.input_paths
    ) as output:
        hypotheses, skipped = dict[str, list[str]](), dict[str, str]()
        for job in run_jobs(setup, output, _decode_speakers, "decode"):
            found = read_json(job.file("words"))
            hypotheses |= found["hypotheses"]
            skipped |= found["skipped"]
        refuse_mostly_skipped(setup, len(hypotheses) - len(skipped), skipped.values())
        for key, reason in skipped.items():
            log.warning("%s has an empty hypothesis: %s", key, reason)
        write_file(
            output.staged / "text",
            "".join(" ".join([key, *words]) + "\n" for key, words in sorted(hypotheses.items())),
        )
        line = _score(setup, hypotheses, skipped, output.staged)
        output.publish(
            adapted=setup.results is not None,
            model=str(request.path("model-dir").resolve()),
            signature=setup.results and setup.results.signature,  # stale once adapt's differs
        )
    return line


def _decode_speakers(setup: Setup, job: Job) -> None:
    hypotheses: dict[str, list[str]] = {}
    skipped, scored = {}, None
    for speaker in progress(job.speakers, "decoding speakers"):
        gmms, transform = speaker_model(setup, speaker)
        if gmms is not scored:
            scored, scorer = gmms, Scorer(gmms)
        for recording in recordings_of(setup, speaker):
            try:
                frames = (
                    recording.load() if transform is None else affine(transform, recording.load())
                )
                hypotheses[recording.key] = setup.decoder.decode(scorer, frames).words
            except UnusableUtteranceError as reason:
                hypotheses[recording.key], skipped[recording.key] = [], str(reason)
    write_json(job.file("words"), {"hypotheses": hypotheses, "skipped": skipped})


def _score(
    setup: Setup, hypotheses: dict[str, list[str]], skipped: dict[str, str], folder: Path
) -> str | None:
    """References are spelt as the graph spells them, so case and punctuation cost no errors."""
    vocabulary = Vocabulary(setup.decoder.words.values())
    rows = [
        (
            u.key,
            speaker.name,
            count_errors([word for word, _ in vocabulary.spell(u.text)], hypotheses[u.key]),
        )
        for speaker in setup.data.speakers
        for u in speaker.utterances
        if u.text is not None
    ]
    if not rows:
        return None
    table = (
        dict(zip(ERROR_COLUMNS, (key, name, *counts, skipped.get(key)), strict=True))
        for key, name, counts in rows
    )
    write_tsv(folder / "errors.tsv", ERROR_COLUMNS, table)
    line = wer_line(np.array([counts for _, _, counts in rows]))
    write_file(folder / "wer", line + "\n")
    return line
