"""Synthetic speakers for the mathematics: frames drawn from a model with a known change."""

from functools import cache

import numpy as np

from kaldi_mel.adapt.speech import Source, Speech
from kaldi_mel.formats.archive import read_alignment, read_archive
from kaldi_mel.formats.matrix import read_matrix
from kaldi_mel.lexicon import read_lang
from kaldi_mel.system.system import read_system
from kaldi_mel.train.hierarchy import build_hierarchy
from tests.paths import GOLDEN, MODEL


@cache
def small_source():
    system = read_system(MODEL)
    lang = read_lang(GOLDEN / "lang", system)
    hierarchy = build_hierarchy(system, lang.phones, lang.silence, mixtures=True)
    return Source(system.model.gmms, hierarchy, warps=system.features.warps)


def speech_of(frames, pdfs):
    return Speech([x.astype(np.float32) for x in frames], list(pdfs))


@cache
def golden_speech(speaker):
    """Kaldi's own features and alignments."""
    pdf_of = read_system(MODEL).model.transitions.table.pdf
    frames = dict(read_archive(GOLDEN / "small/deltas.ark", read_matrix))
    ids = dict(read_archive(GOLDEN / "small/ali.1.gz", read_alignment))
    keys = [key for key in frames if key.startswith(speaker)]
    return speech_of([frames[key] for key in keys], [pdf_of[ids[key]] for key in keys])


def draw(gmms, count, seed=0):
    """Frames and their pdfs. Every pdf is as likely as any other."""
    random = np.random.default_rng(seed)
    chances = gmms.weights.astype(float)
    index = random.choice(len(chances), count, p=chances / chances.sum())
    noise = random.standard_normal((count, gmms.dim)) / np.sqrt(gmms.precisions[index])
    return (gmms.means[index] + noise).astype(np.float32), gmms.pdf_of[index]


def drawn_speech(gmms, count, seed=0, utterances=1):
    frames, pdfs = draw(gmms, count, seed)
    return speech_of(np.array_split(frames, utterances), np.array_split(pdfs, utterances))


def mean_error(found, truth):
    """The squared distance between two models' means, in variances a dimension."""
    return float(((found.means - truth.means) ** 2 * truth.precisions).mean())
