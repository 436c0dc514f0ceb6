"""What `align` leaves for Kaldi's training steps beside the best paths: lattices and transforms."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kaldi_mel.adapt.auto.sat import with_sat_transform
from kaldi_mel.alignment.speakers import Passes, Ready
from kaldi_mel.console import log
from kaldi_mel.errors import Reason
from kaldi_mel.formats.fst import vector_fst_bytes
from kaldi_mel.lexicon import Lang
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.fst import Fst
from kaldi_mel.options import Options, option
from kaldi_mel.run.jobs import Job
from kaldi_mel.run.lattices import find_program, gzipped, writing_lattices
from kaldi_mel.speaker.data import FeatureSpace
from kaldi_mel.speaker.labelling import label

LATTICE_FILES = ("lat.*.gz", "fsts.*.gz")
AddLattices = Callable[
    [Ready, Collection[str]], None
]  # a speaker's, for the utterances of these keys


@dataclass(frozen=True)
class AlignLatticeOptions(Options):
    """Lattices"""

    lattices: bool = option(
        False, "also write lattices of the pronunciations, for chain training; needs Kaldi"
    )
    lattice_beam: float = option(20.0, "the depth of the lattices", least=1e-3)

    def check(self) -> None:
        if self.lattices:
            find_program("--lattices true")
        else:
            self.warn_unused("without --lattices true", ["lattice_beam"])


@contextmanager
def alignment_lattices(
    job: Job, passes: Passes, options: AlignLatticeOptions, staged: Path
) -> Iterator[AddLattices]:
    """Stages `lat.JOB.gz` and the graphs `fsts.JOB.gz`, as `steps/align_fmllr_lats.sh` does."""
    if not options.lattices:
        yield lambda *_: None
        return
    search, depth = passes.search, options.lattice_beam
    scale = search.aligner(job.corpus.speakers[0].name).scale
    with (
        writing_lattices(job, staged, search.system, scale, depth, by_words=False) as add,
        gzipped(staged / f"fsts.{job.number}.gz") as graphs,
    ):

        def add_speaker(ready: Ready, keys: Collection[str]) -> None:
            speaker = ready.data
            lang = search.lang.for_speaker(speaker.name)
            wanted = [utterance for utterance in speaker.utterances if utterance.key in keys]
            found = ready.search.lattices(speaker.name, wanted, ready.gmms, ready.space, depth)
            for utterance, pair in zip(wanted, found, strict=True):
                if isinstance(pair, Reason):
                    log.warning("%s has no lattice: %s", utterance.key, pair)
                    continue
                graph, lattice = pair
                graphs.write(f"{utterance.key} ".encode() + vector_fst_bytes(_listed(graph, lang)))
                add(utterance.key, replace(lattice, fst=_listed(lattice.fst, lang)))

        yield add_speaker


def _listed(fst: Fst, lang: Lang) -> Fst:
    """A guessed word is not in the lang directory's `words.txt`, so it becomes the unknown word."""
    if not lang.guessed:
        return fst
    is_guess = np.isin(fst.olabel, [lang.words[word] for word in lang.guessed])
    return replace(fst, olabel=np.where(is_guess, lang.unknown or 0, fst.olabel))


def source_transform(ready: Ready) -> Floats | None:
    """The speaker's fMLLR for the source model, which is the one in the alignment directory.

    Without SAT, an adapted model's own transform is only a part of the way, or is absent.
    """
    search, labels = ready.search, ready.labels
    if search.system.is_sat or labels.speaker.transform is not None:
        return ready.transform
    if not labels.pdfs:
        labels = label(search, labels, ready.gmms, ready.space.transform)
    if not (speech := replace(labels, space=FeatureSpace()).speech).frames:
        return None
    return with_sat_transform(search.system.model.gmms, speech, rounds=1).transform
