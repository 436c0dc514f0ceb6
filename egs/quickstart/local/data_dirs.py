"""Writing the Kaldi directories of a recipe. The recipes under egs/ share this file."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO

from kaldi_mel.corpus.data import Data, Speaker
from kaldi_mel.corpus.features import FeatureSpec, SpeakerFeatures
from kaldi_mel.errors import KaldiMelError, UnusableUtteranceError, describe
from kaldi_mel.formats.archive import entry_bytes
from kaldi_mel.formats.files import write_file, writing
from kaldi_mel.formats.matrix import matrix_bytes
from kaldi_mel.pipeline.console import log, progress, show_messages
from kaldi_mel.pipeline.outputs import open_output


def run_script(main: Callable[[], None]) -> None:
    show_messages()
    try:
        main()
    except (KaldiMelError, OSError) as error:
        sys.exit(f"{Path(sys.argv[0]).name}: {describe(error)}")
    except KeyboardInterrupt:
        sys.exit(130)


@contextmanager
def replacing(
    path: Path, name: str, owned: Sequence[str], inputs: Sequence[Path]
) -> Iterator[Path]:
    """A folder to fill. Its `owned` entries then replace those that script `name` left in `path`."""
    with open_output(path, name, owned, inputs) as output:
        yield output.staged
        output.publish()


def write_table(path: Path, rows: Iterable[tuple[str, object]]) -> None:
    """Rows with no value are left out, and so is a file with no rows."""
    if lines := sorted((key, f"{key} {value}\n") for key, value in rows if value is not None):
        write_file(path, "".join(line for _, line in lines))


def store_features(data: Data, spec: FeatureSpec, file: Path, final: Path) -> list[Speaker]:
    """Writes MFCCs, and CMVN over all of each speaker's speech, to an archive bound for `final`.

    Returns the speakers with their entries in it.
    """

    def entry(archive: IO[bytes], key: str, content: bytes) -> str:
        offset = archive.tell() + len(key.encode()) + 1
        archive.write(entry_bytes(key, content))
        return f"{final.absolute()}:{offset}"

    stored = []
    with writing(file) as archive:
        for speaker in progress(data.speakers, "computing speakers' features"):
            features, kept = SpeakerFeatures(data, speaker, spec), []
            for utterance in speaker.utterances:
                try:
                    content = matrix_bytes(features.raw(utterance))
                    kept.append(replace(utterance, features=entry(archive, utterance.key, content)))
                except UnusableUtteranceError as reason:
                    log.warning("%s is left out: %s", utterance.key, reason)
            if kept:
                cmvn = entry(archive, speaker.name, matrix_bytes(features.cmvn, double=True))
                stored.append(replace(speaker, utterances=kept, cmvn=cmvn))
    return stored


def write_data_dir(path: Path, speakers: Sequence[Speaker]) -> None:
    pairs = [(speaker, u) for speaker in speakers for u in speaker.utterances]
    write_table(path / "utt2spk", ((u.key, speaker.name) for speaker, u in pairs))
    write_table(path / "text", ((u.key, u.text) for _, u in pairs))
    write_table(path / "feats.scp", ((u.key, u.features) for _, u in pairs))
    keys = ((s.name, " ".join(u.key for u in s.utterances)) for s in speakers)
    write_table(path / "spk2utt", keys)
    write_table(path / "cmvn.scp", ((speaker.name, speaker.cmvn) for speaker in speakers))
    write_table(path / "spk2accent", ((speaker.name, speaker.accent) for speaker in speakers))


def halves(speakers: Sequence[Speaker]) -> tuple[list[Speaker], list[Speaker]]:
    """Each speaker's first utterances, to adapt on, and the others, to test on."""
    return (
        [replace(s, utterances=s.utterances[: len(s.utterances) // 2]) for s in speakers],
        [replace(s, utterances=s.utterances[len(s.utterances) // 2 :]) for s in speakers],
    )


def sentences(speakers: Iterable[Speaker]) -> list[list[str]]:
    return [(u.text or "").split() for speaker in speakers for u in speaker.utterances]


def write_lexicon(path: Path, pronunciations: Mapping[str, Iterable[Sequence[str]]]) -> None:
    lines = {
        f"{word} {' '.join(phones)}\n" for word, found in pronunciations.items() for phones in found
    }
    write_file(path, "".join(sorted(lines)))
