"""`kaldi-mel detect-accent`."""

from collections.abc import Iterator

from kaldi_mel.adapt.methods import shortfall
from kaldi_mel.assess.accent import accent_scores
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.options import Request
from kaldi_mel.pipeline.console import log, progress
from kaldi_mel.pipeline.labelling import labeller_of, refuse_mostly_skipped
from kaldi_mel.pipeline.preflight import check_features
from kaldi_mel.pipeline.setup import Setup


def detect_accents(request: Request) -> Iterator[tuple[str, dict[str, float]]]:
    """Each speaker, with every accent's lead over native, best first."""
    setup = Setup(request)
    if not setup.priors:
        raise KaldiMelError(
            "--prior is required.\nRun `kaldi-mel train-prior`, and give its output."
        )
    check_features(setup)
    used, reasons = 0, list[str]()
    for speaker in progress(setup.data.speakers, "listening to speakers"):
        labeller = labeller_of(setup, speaker)
        speech = labeller.start(recentre=setup.method.recentre)
        used += len(labeller.used)
        reasons += labeller.skipped.values()
        if reason := shortfall(setup.source, speech):
            log.warning("%s: the accent is a guess (%s)", speaker.name, reason)
        yield (
            speaker.name,
            accent_scores(setup.source, list(setup.priors.values()), speech, setup.prior_options),
        )
    refuse_mostly_skipped(setup, used, reasons)
