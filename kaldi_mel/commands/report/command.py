"""`kaldi-mel report`: reads what adapt, decode, align and assess wrote, and writes one page."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kaldi_mel.adapt.speech import Source
from kaldi_mel.commands.report.listings import alignment_content, assessment_content, speaker_scores
from kaldi_mel.commands.spec import Command
from kaldi_mel.console import log, progress
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.records import read_json
from kaldi_mel.formats.tsv import read_tsv
from kaldi_mel.options import Options, option
from kaldi_mel.report import CLIPS_FILE
from kaldi_mel.report.clips import Clips
from kaldi_mel.report.errors import Decoding, error_content
from kaldi_mel.report.page import render
from kaldi_mel.report.speakers import accent_content, model_content, speaker_content
from kaldi_mel.search.wer import COUNTS
from kaldi_mel.store.manifest import manifest_of, read_manifest
from kaldi_mel.store.output import REPORT_FILE
from kaldi_mel.store.results import RECORD_FILE, Results
from kaldi_mel.store.single import writing_owned


@dataclass(frozen=True)
class ReportOptions(Options):
    """The page"""

    embed_audio: bool = option(
        False, "put the clips into the page, to send it to someone; else it links to the recordings"
    )


def report(out_dir: Path, *other_dir: Path, page: ReportOptions) -> Path:
    """The page goes into `out_dir`. Of all the directories, at most one is the output of adapt."""
    paths = _by_command(out_dir, other_dir)
    results = Results(paths["adapt"][0]) if paths["adapt"] else None
    decoded = _short_names(paths["decode"])
    found = {name: _read_decoding(path, name, results) for name, path in decoded.items()}
    decodings = sorted(filter(None, found.values()), key=lambda decoding: decoding.adapted)
    clips = Clips(out_dir, page.embed_audio)
    content = {
        "name": out_dir.resolve().name,
        **(_adaptation(results) if results else {"model": None}),
        "decodings": error_content(decodings),
        "unscored": [name for name, decoding in found.items() if decoding is None],
        "alignments": [
            alignment_content(*pair, clips) for pair in _short_names(paths["align"]).items()
        ],
        "assessments": [
            assessment_content(*pair, clips) for pair in _short_names(paths["assess"]).items()
        ],
        "scores": [pair for path in paths["assess"] for pair in speaker_scores(path)],
    }
    if beside := clips.finish():
        with writing_owned(out_dir / CLIPS_FILE) as file:
            file.write(beside)
    if page.embed_audio and not clips.sources:
        log.warning("--embed-audio has no effect: the page has nothing to play")
    with writing_owned(out_dir / REPORT_FILE) as file:
        file.write(render(content | {"sources": clips.sources}).encode())
    return out_dir / REPORT_FILE


def _by_command(out_dir: Path, others: Sequence[Path]) -> dict[str, list[Path]]:
    paths: dict[str, list[Path]] = {"adapt": [], "decode": [], "align": [], "assess": []}
    for path in {path.resolve(): path for path in (out_dir, *others)}.values():
        first = path.resolve() == out_dir.resolve()
        manifest = manifest_of(path)
        command = manifest.get("command", "")
        only_decoded = command == "decode" and not manifest.get("unsupervised")
        if command not in paths or (first and only_decoded):
            found = f"that of `{command}`" if command else "none"
            raise KaldiMelError(
                f"{path}: expected the output of `kaldi-mel {'adapt' if first else 'decode'}`, `align` or `assess`, "
                f"found {found}.\nCheck the path. The page goes into the first directory, and decodings follow it."
            )
        paths[command].append(path)
    if len(paths["adapt"]) > 1:
        raise KaldiMelError(
            f"{paths['adapt'][1]}: expected one output of `kaldi-mel adapt`, found a second.\nMake a report of each."
        )
    return paths


def _adaptation(results: Results) -> dict[str, Any]:
    source = Source(results.system.model.gmms, results.hierarchy)
    summary = read_tsv(results.path / "summary.tsv")
    return {
        "adaptation": results.path.resolve().name,
        "model": model_content(results.hierarchy),
        "accents": [accent_content(source, prior) for prior in results.priors.values()],
        "speakers": [
            _speaker(results, name) for name in progress(list(results.folders), "reading speakers")
        ],
        "compact": all((results.folder(name) / "compact").is_dir() for name in results.folders),
        "unassigned": "".join(
            r.get("skipped_utterances", "") for r in summary if not r.get("speaker")
        ),
    }


def _short_names(paths: Sequence[Path]) -> dict[str, Path]:
    """Each path under its last parts: as few as tell them all apart."""
    whole = {Path(os.path.abspath(path)).parts: path for path in paths}
    size = 1
    while len({parts[-size:] for parts in whole}) < len(whole):
        size += 1
    return {str(Path(*parts[-size:])): path for parts, path in whole.items()}


def _speaker(results: Results, name: str) -> dict[str, Any]:
    source, profile = results.profile(name)
    if source.prior is None and len(results.priors) == 1:  # a native is measured against it too
        source = replace(source, prior=next(iter(results.priors.values())))
    file = results.folder(name) / RECORD_FILE
    record = read_json(file)
    if (
        missing := {"speaker", "seconds", "back_offs", "skipped_utterances", "unknown_words"}
        - record.keys()
    ):
        raise KaldiMelError(
            f"{file}: expected the key {min(missing)}, found none.\nRemove its folder, and run adapt again."
        )
    return speaker_content(source, profile, record)


def _read_decoding(path: Path, name: str, results: Results | None) -> Decoding | None:
    """None if the decoded data had no references."""
    manifest, file = read_manifest(path, "decode"), path / "errors.tsv"
    if not file.exists():
        return None
    try:
        rows = sorted(read_tsv(file), key=lambda row: row["utterance"])
        counts = np.array([[int(row[column]) for column in COUNTS] for row in rows])
        decoding = Decoding(
            name,
            bool(manifest.get("adapted") or manifest.get("unsupervised")),
            [row["utterance"] for row in rows],
            [row["speaker"] for row in rows],
            counts[:, 0],
            counts[:, 1:].sum(axis=1),
            {row["utterance"]: row["skipped"] for row in rows if row["skipped"]},
            int(manifest.get("adapted_on") or 0),
        )
    except (KeyError, ValueError, IndexError, TypeError):
        raise KaldiMelError(
            f"{file}: expected a row of counts for each utterance, found a damaged table.\nDecode again."
        ) from None
    if decoding.adapted_on:
        log.warning(
            "%s: %s of its scored utterances are ones whose transcripts were adapted on.\n"
            "Its error rate says nothing about new speech.",
            path,
            decoding.adapted_on,
        )
    if results is None:
        return decoding
    if not any(speaker in results for speaker in decoding.speakers):
        log.warning("%s: none of its speakers is in %s", path, results.path)
    elif manifest.get("adapted") and manifest.get("model") != str(results.path.resolve()):
        log.warning(
            "%s was decoded with %s, not with %s", path, manifest.get("model"), results.path
        )
    elif manifest.get("adapted") and manifest.get("signature") != results.signature:
        raise KaldiMelError(
            f"{path}: expected a decoding with the models in {results.path}, found one from before they changed.\n"
            "Decode again."
        )
    return decoding


REPORT = Command(
    report, lambda page: [str(page)], "exp/tri1_mel exp/tri1/decode_test exp/tri1_mel/decode_test"
)
