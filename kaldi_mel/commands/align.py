"""`kaldi-mel align`: a Kaldi alignment directory, with TextGrids and confidences."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from kaldi_mel.alignment.conventions import refinement_for, write_learnt
from kaldi_mel.alignment.corrected_grids import KEPT_FILE, read_corrected
from kaldi_mel.alignment.corrections import Gain, corrections
from kaldi_mel.alignment.elan_files import write_elan_files
from kaldi_mel.alignment.job import PARTS, align_job
from kaldi_mel.alignment.kept import Kept
from kaldi_mel.alignment.lattices import LATTICE_FILES, AlignLatticeOptions
from kaldi_mel.alignment.options import (
    AdaptOption,
    AlignOutputOptions,
    BoundaryOptions,
    TranscriptOption,
)
from kaldi_mel.alignment.refinement import Refinement
from kaldi_mel.alignment.speakers import Passes, for_alignment
from kaldi_mel.alignment.summary import (
    left_out,
    refuse_mostly_unaligned,
    warn_of_adaptation,
    write_tables,
)
from kaldi_mel.alignment.textgrids import TextGridWriter
from kaldi_mel.alignment.to_check import TO_CHECK_FILE
from kaldi_mel.alignment.turns import cut_at_turns
from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.console import counted, log
from kaldi_mel.corpus.recording_table import RECORDINGS_FILE, write_recordings
from kaldi_mel.formats.files import write_file, write_files
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.lexicon import MADE_FILES, LexiconOptions
from kaldi_mel.options import (
    AlignOptions,
    HierarchyOption,
    InputOptions,
    JobOptions,
    MethodOptions,
    PriorOptions,
    SetAsideOption,
)
from kaldi_mel.report.praat import SCRIPT_FILE, write_script
from kaldi_mel.run.inputs import read_with_lexicon
from kaldi_mel.run.jobs import Jobs
from kaldi_mel.run.lexicon import write_made_files
from kaldi_mel.run.plan import hierarchy_for, read_plan, transcripts_for
from kaldi_mel.run.preflight import check_corpus
from kaldi_mel.run.skipped import NO_SPEAKER, write_unknown_words
from kaldi_mel.store.names import file_names
from kaldi_mel.store.output import open_output
from kaldi_mel.system.system import SIDE_FILES

_RESERVED = ("ali.*.gz", "trans.[0-9]*", "num_jobs", "final.mdl", "mfcc.conf", *SIDE_FILES, *PARTS,
             "utterances.tsv", "skipped.tsv", "unknown_words.tsv", TO_CHECK_FILE,
             KEPT_FILE, RECORDINGS_FILE, SCRIPT_FILE, *MADE_FILES)  # fmt: skip


@dataclass(frozen=True)
class Aligned:
    """The number of utterances that were aligned, and the reason for each of the others."""

    utterances: int
    skipped: dict[str, str]
    unknown_words: dict[str, int]  # those that the lexicon lacks, with their counts
    doubtful: list[str]  # the utterances with a confidence below 0.5, worst first
    corrections: Gain | None  # what `--corrected` gained
    untranscribed_seconds: float
    unsaid_words: int


def align(
    data: Path,
    lang: Path,
    model_dir: Path,
    ali_dir: Path,
    *,
    adapting: AdaptOption,
    transcripts: TranscriptOption,
    boundaries: BoundaryOptions,
    write: AlignOutputOptions,
    earlier: SetAsideOption,
    words: LexiconOptions,
    lattices: AlignLatticeOptions,
    aligning: AlignOptions,
    choice: PriorOptions,
    hierarchy: HierarchyOption,
    method: MethodOptions,
    inputs: InputOptions,
    jobs: JobOptions,
) -> Aligned:
    lattices.check()
    model, corpus, lexicon = read_with_lexicon(
        data, lang, model_dir, inputs, words, by_speaker=not adapting.adapt, priors=choice.prior
    )
    system = model.system
    search = transcripts_for(system, lexicon, aligning)
    plan = None
    if adapting.adapt:
        plan = for_alignment(read_plan(system, lexicon, method, choice, hierarchy.hierarchy))
    else:
        for options in (choice, hierarchy, method):
            options.warn_unused("without --adapt true")
        write.warn_unused("without --adapt true", ["write_models"])
    if not write.textgrids and write.format != "eaf":
        write.warn_unused("with --textgrids false", ["confidence_tiers", "keep_tiers"])
    refinement = refinement_for(system, lexicon, boundaries)
    for_kaldi = not corpus.data.files or lattices.lattices
    is_exact = for_kaldi if transcripts.exact is None else transcripts.exact
    tree = hierarchy_for(system, lexicon) if system.is_sat and not plan else None
    passes = Passes(model, search, plan, tree, refinement.phone_set, is_exact)
    check_corpus(corpus, search, cuts_turns=True)
    given = input_paths(data, lang, model_dir, boundaries, choice, hierarchy, words, inputs)
    reserved = (*_RESERVED, *LATTICE_FILES) if lattices.lattices else _RESERVED
    with open_output(ali_dir, "align", reserved, given, set_aside=earlier.set_aside) as output:
        staged, grids = output.staged, None
        kept, learnt = Kept(stamps=refinement.refines), None
        cut, to_check = cut_at_turns(Jobs(corpus, output, jobs), passes)
        corpus, folders = replace(corpus, data=cut), file_names(s.name for s in cut.speakers)
        if refinement.refines and boundaries.corrected:
            corrected = read_corrected(Path(boundaries.corrected), corpus.data, ali_dir)
            kept, learnt = corrections(corrected, corpus, passes, refinement)
        if learnt:
            write_learnt(staged, learnt)
        if learnt and learnt.helps:
            refinement = Refinement(system, lexicon, refine=True, conventions=learnt.conventions)
        folder = (staged if write.textgrids else output.scratch) / "textgrids"
        if write.textgrids or write.format == "eaf":
            parts = output.scratch / "grids"
            grids = TextGridWriter(
                corpus.data, folder, parts=parts, keep_tiers=write.keep_tiers, corrections=kept
            )
        shares = list(
            Jobs(corpus, output, jobs).run(
                "align", align_job, passes, refinement, write, grids, staged, folders, lattices
            )
        )
        aligned = sum(len(share.utterances) for share in shares)
        skipped = {key: reason for share in shares for key, reason in share.skipped.items()}
        unknown = sum((share.unknown_words for share in shares), Counter[str]())
        refuse_mostly_unaligned(corpus.data, shares)
        if grids:
            grids.join()
        to_check += (stretch for share in shares for stretch in share.to_check)
        to_check = [
            one
            for one in to_check
            if not kept.settles((one.utterance.recording, one.speaker), (one.start, one.end))
        ]
        doubtful = write_tables(staged, shares, to_check)
        kept.rewrite_tables(staged)
        write_recordings(staged, ali_dir, corpus.data)
        has_script = (
            grids is not None
            and write.textgrids
            and write_script(
                staged, ali_dir, grids.layout.main, grids.layout.speakers, kept.recordings
            )
        )
        if write.format == "eaf":
            write_elan_files(corpus.data, folder, staged, ali_dir, has_own=write.keep_tiers)
        skipped |= dict.fromkeys(corpus.data.unassigned, NO_SPEAKER)
        if skipped:
            rows = ({"utterance": key, "reason": reason} for key, reason in skipped.items())
            write_tsv(staged / "skipped.tsv", ("utterance", "reason"), rows)
            count = counted(len(skipped), "utterance", "were")
            log.warning("%s skipped: see %s", count, ali_dir / "skipped.tsv")
        write_made_files(output, lexicon)
        write_unknown_words(staged, ali_dir, [unknown])
        write_files(staged, {**system.side_files(), "final.mdl": system.files.read("final.mdl")})
        write_file(staged / "num_jobs", f"{len(shares)}\n")
        output.publish()
    warn_of_adaptation(shares)
    if kept.shares:
        log.info("kept %.1f s of your corrections: see %s", kept.seconds, ali_dir / KEPT_FILE)
    if to_check:
        log.info(
            "%s to check by ear: see %s", counted(len(to_check), "place"), ali_dir / TO_CHECK_FILE
        )
    if has_script:
        log.info("To correct them in Praat, run %s", ali_dir / SCRIPT_FILE)
    return Aligned(
        aligned,
        dict(skipped),
        dict(unknown),
        doubtful,
        learnt.gain if learnt else None,
        *left_out(to_check),
    )


def _show(result: Aligned) -> list[str]:
    lines = [f"aligned {counted(result.utterances, 'utterance')}, skipped {len(result.skipped)}"]
    if result.untranscribed_seconds or result.unsaid_words:
        lines.append(
            f"{result.untranscribed_seconds:.1f} s of sound are not in the transcripts, and "
            f"{counted(result.unsaid_words, 'word')} of the transcripts went unsaid"
        )
    if gain := result.corrections:
        lines.append(
            f"on {gain.boundaries} corrected boundaries, left out in turn: mean error "
            f"{gain.before_ms:.1f} ms before, {gain.after_ms:.1f} ms after; within 20 ms "
            f"{gain.before_within_20ms:.1f}% before, {gain.after_within_20ms:.1f}% after"
        )
    return lines


ALIGN = Command(
    align,
    _show,
    "--adapt true corpus english english aligned",
    common=("adapt", "corrected", "extra_dictionary", "phone_map", "confidence_tiers", "nj"),
)
