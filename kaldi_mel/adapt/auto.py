"""The default method."""

from dataclasses import replace

from kaldi_mel.adapt.mllr import adapt_mllr
from kaldi_mel.adapt.speech import Source, Speech
from kaldi_mel.model.profile import Profile
from kaldi_mel.options import MethodOptions


def adapt_auto(source: Source, speech: Speech, options: MethodOptions) -> Profile:
    base = replace(source, gmms=source.prior.gmms) if source.prior else source
    return replace(adapt_mllr(base, speech, options), on_accent=source.prior is not None)
