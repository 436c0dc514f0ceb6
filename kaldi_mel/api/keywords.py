"""The keyword options of the API, for editors and type checkers. None stands for the default.

`python docs/make_commands.py` writes this file from the commands' own options.
"""

from collections.abc import Iterable
from os import PathLike
from typing import TypedDict


class AdaptKeywords(TypedDict, total=False):
    max_utts: int | None
    ali: str | PathLike[str] | None
    graph: str | PathLike[str] | None
    prior: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    accent: str | None
    detector: str | None
    native_margin: float | None
    hierarchy: str | PathLike[str] | None
    method: str | None
    passes: int | None
    max_gaussians: int | None
    from_accent: bool | None
    recentre: bool | None
    adapt_silence: bool | None
    adapt_variances: bool | None
    feature_transform: bool | None
    warp: bool | None
    blur: float | None
    silence_boost: float | None
    transform: str | None
    min_count: int | None
    smoothing: float | None
    final_mllr: str | None
    min_bias_frames: float | None
    min_biases: int | None
    bias_tolerance: float | None
    utterance_frames: int | None
    bic_penalty: float | None
    prior_tau: float | None
    map_tau: float | None
    phone_tau: float | None
    state_tau: float | None
    global_bias: bool | None
    write_models: bool | None
    compact: bool | None
    guess: bool | None
    extra_dictionary: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    rules: str | PathLike[str] | None
    language: str | None
    phone_map: str | PathLike[str] | None
    letter_table: str | PathLike[str] | None
    align_beam: float | None
    retry_beam: float | None
    boost_silence: float | None
    acoustic_scale: float | None
    beam: float | None
    max_active: int | None
    mfcc_config: str | PathLike[str] | None
    allow_pipes: bool | None
    transform_dir: str | PathLike[str] | None
    speaker_characters: int | None
    tiers: str | None
    nj: int | None
    cmd: str | None


class DecodeKeywords(TypedDict, total=False):
    acoustic_scale: float | None
    beam: float | None
    max_active: int | None
    adapt: bool | None
    passes: int | None
    pool: bool | None
    first_beam: float | None
    first_max_active: int | None
    prior: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    accent: str | None
    detector: str | None
    native_margin: float | None
    hierarchy: str | PathLike[str] | None
    decoder: str | None
    lattice_beam: float | None
    set_aside: bool | None
    mfcc_config: str | PathLike[str] | None
    allow_pipes: bool | None
    transform_dir: str | PathLike[str] | None
    speaker_characters: int | None
    tiers: str | None
    nj: int | None
    cmd: str | None


class AlignKeywords(TypedDict, total=False):
    adapt: bool | None
    exact: bool | None
    boundaries: str | None
    corrected: str | PathLike[str] | None
    conventions: str | PathLike[str] | None
    textgrids: bool | None
    format: str | None
    confidence_tiers: bool | None
    keep_tiers: bool | None
    write_models: bool | None
    set_aside: bool | None
    guess: bool | None
    extra_dictionary: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    rules: str | PathLike[str] | None
    language: str | None
    phone_map: str | PathLike[str] | None
    letter_table: str | PathLike[str] | None
    lattices: bool | None
    lattice_beam: float | None
    align_beam: float | None
    retry_beam: float | None
    boost_silence: float | None
    prior: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    accent: str | None
    detector: str | None
    native_margin: float | None
    hierarchy: str | PathLike[str] | None
    method: str | None
    passes: int | None
    max_gaussians: int | None
    from_accent: bool | None
    recentre: bool | None
    adapt_silence: bool | None
    adapt_variances: bool | None
    feature_transform: bool | None
    warp: bool | None
    blur: float | None
    silence_boost: float | None
    transform: str | None
    min_count: int | None
    smoothing: float | None
    final_mllr: str | None
    min_bias_frames: float | None
    min_biases: int | None
    bias_tolerance: float | None
    utterance_frames: int | None
    bic_penalty: float | None
    prior_tau: float | None
    map_tau: float | None
    phone_tau: float | None
    state_tau: float | None
    global_bias: bool | None
    mfcc_config: str | PathLike[str] | None
    allow_pipes: bool | None
    transform_dir: str | PathLike[str] | None
    speaker_characters: int | None
    tiers: str | None
    nj: int | None
    cmd: str | None


class CompareKeywords(TypedDict, total=False):
    phone_map: str | PathLike[str] | None


class PrepareKeywords(TypedDict, total=False):
    data: str | PathLike[str] | None
    em_iterations: int | None
    ali: str | PathLike[str] | None
    guess: bool | None
    extra_dictionary: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    rules: str | PathLike[str] | None
    language: str | None
    phone_map: str | PathLike[str] | None
    letter_table: str | PathLike[str] | None
    align_beam: float | None
    retry_beam: float | None
    boost_silence: float | None
    mfcc_config: str | PathLike[str] | None
    allow_pipes: bool | None
    transform_dir: str | PathLike[str] | None
    speaker_characters: int | None
    tiers: str | None
    nj: int | None
    cmd: str | None


class TrainPriorKeywords(TypedDict, total=False):
    pool: bool | None
    rounds: int | None
    bias_classes: int | None
    exponent: float | None
    hierarchy: str | PathLike[str] | None
    ali: str | PathLike[str] | None
    graph: str | PathLike[str] | None
    guess: bool | None
    extra_dictionary: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    rules: str | PathLike[str] | None
    language: str | None
    phone_map: str | PathLike[str] | None
    letter_table: str | PathLike[str] | None
    align_beam: float | None
    retry_beam: float | None
    boost_silence: float | None
    acoustic_scale: float | None
    beam: float | None
    max_active: int | None
    mfcc_config: str | PathLike[str] | None
    allow_pipes: bool | None
    transform_dir: str | PathLike[str] | None
    speaker_characters: int | None
    tiers: str | None
    nj: int | None
    cmd: str | None


class DetectAccentKeywords(TypedDict, total=False):
    prior: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    accent: str | None
    detector: str | None
    native_margin: float | None
    hierarchy: str | PathLike[str] | None
    max_utts: int | None
    ali: str | PathLike[str] | None
    graph: str | PathLike[str] | None
    guess: bool | None
    extra_dictionary: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    rules: str | PathLike[str] | None
    language: str | None
    phone_map: str | PathLike[str] | None
    letter_table: str | PathLike[str] | None
    align_beam: float | None
    retry_beam: float | None
    boost_silence: float | None
    acoustic_scale: float | None
    beam: float | None
    max_active: int | None
    mfcc_config: str | PathLike[str] | None
    allow_pipes: bool | None
    transform_dir: str | PathLike[str] | None
    speaker_characters: int | None
    tiers: str | None


class AssessKeywords(TypedDict, total=False):
    prior: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    accent: str | None
    detector: str | None
    native_margin: float | None
    hierarchy: str | PathLike[str] | None
    max_utts: int | None
    ali: str | PathLike[str] | None
    guess: bool | None
    extra_dictionary: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    rules: str | PathLike[str] | None
    language: str | None
    phone_map: str | PathLike[str] | None
    letter_table: str | PathLike[str] | None
    align_beam: float | None
    retry_beam: float | None
    boost_silence: float | None
    mfcc_config: str | PathLike[str] | None
    allow_pipes: bool | None
    transform_dir: str | PathLike[str] | None
    speaker_characters: int | None
    tiers: str | None
    nj: int | None
    cmd: str | None


class ReportKeywords(TypedDict, total=False):
    embed_audio: bool | None


class TrainClassifierKeywords(TypedDict, total=False):
    phones: str | Iterable[str] | None
    words: str | Iterable[str] | None
    exponent: float | None
    remove_bias: bool | None
    max_utts: int | None
    ali: str | PathLike[str] | None
    guess: bool | None
    extra_dictionary: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    rules: str | PathLike[str] | None
    language: str | None
    phone_map: str | PathLike[str] | None
    letter_table: str | PathLike[str] | None
    align_beam: float | None
    retry_beam: float | None
    boost_silence: float | None
    mfcc_config: str | PathLike[str] | None
    allow_pipes: bool | None
    transform_dir: str | PathLike[str] | None
    speaker_characters: int | None
    tiers: str | None


class ClassifyKeywords(TypedDict, total=False):
    max_utts: int | None
    ali: str | PathLike[str] | None
    guess: bool | None
    extra_dictionary: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    rules: str | PathLike[str] | None
    language: str | None
    phone_map: str | PathLike[str] | None
    letter_table: str | PathLike[str] | None
    align_beam: float | None
    retry_beam: float | None
    boost_silence: float | None
    mfcc_config: str | PathLike[str] | None
    allow_pipes: bool | None
    transform_dir: str | PathLike[str] | None
    speaker_characters: int | None
    tiers: str | None


class MkgraphKeywords(TypedDict, total=False):
    lm: str | PathLike[str] | None
    prior: str | PathLike[str] | None
    accent: str | None
    guess: bool | None
    extra_dictionary: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    rules: str | PathLike[str] | None
    language: str | None
    phone_map: str | PathLike[str] | None
    letter_table: str | PathLike[str] | None


class ExportKeywords(TypedDict, total=False):
    data: str | PathLike[str] | None
    speaker: str | None
    format: str | None
    max_gaussians: int | None


class CheckKeywords(TypedDict, total=False):
    max_utts: int | None
    ali: str | PathLike[str] | None
    graph: str | PathLike[str] | None
    prior: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    accent: str | None
    detector: str | None
    native_margin: float | None
    hierarchy: str | PathLike[str] | None
    method: str | None
    passes: int | None
    max_gaussians: int | None
    from_accent: bool | None
    recentre: bool | None
    adapt_silence: bool | None
    adapt_variances: bool | None
    feature_transform: bool | None
    warp: bool | None
    blur: float | None
    silence_boost: float | None
    transform: str | None
    min_count: int | None
    smoothing: float | None
    final_mllr: str | None
    min_bias_frames: float | None
    min_biases: int | None
    bias_tolerance: float | None
    utterance_frames: int | None
    bic_penalty: float | None
    prior_tau: float | None
    map_tau: float | None
    phone_tau: float | None
    state_tau: float | None
    global_bias: bool | None
    guess: bool | None
    extra_dictionary: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    rules: str | PathLike[str] | None
    language: str | None
    phone_map: str | PathLike[str] | None
    letter_table: str | PathLike[str] | None
    align_beam: float | None
    retry_beam: float | None
    boost_silence: float | None
    acoustic_scale: float | None
    beam: float | None
    max_active: int | None
    mfcc_config: str | PathLike[str] | None
    allow_pipes: bool | None
    transform_dir: str | PathLike[str] | None
    speaker_characters: int | None
    tiers: str | None


class AdapterKeywords(TypedDict, total=False):
    graph: str | PathLike[str] | None
    prior: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    accent: str | None
    detector: str | None
    native_margin: float | None
    hierarchy: str | PathLike[str] | None
    method: str | None
    passes: int | None
    max_gaussians: int | None
    from_accent: bool | None
    recentre: bool | None
    adapt_silence: bool | None
    adapt_variances: bool | None
    feature_transform: bool | None
    warp: bool | None
    blur: float | None
    silence_boost: float | None
    transform: str | None
    min_count: int | None
    smoothing: float | None
    final_mllr: str | None
    min_bias_frames: float | None
    min_biases: int | None
    bias_tolerance: float | None
    utterance_frames: int | None
    bic_penalty: float | None
    prior_tau: float | None
    map_tau: float | None
    phone_tau: float | None
    state_tau: float | None
    global_bias: bool | None
    guess: bool | None
    extra_dictionary: str | PathLike[str] | Iterable[str | PathLike[str]] | None
    rules: str | PathLike[str] | None
    language: str | None
    phone_map: str | PathLike[str] | None
    letter_table: str | PathLike[str] | None
    align_beam: float | None
    retry_beam: float | None
    boost_silence: float | None
    acoustic_scale: float | None
    beam: float | None
    max_active: int | None
    mfcc_config: str | PathLike[str] | None
    tiers: str | None
