"""Stage 0 of `mel_decode.sh`: `decode DECODER LATTICE-BEAM <words of kaldi-mel decode>`."""

import os
import signal
import sys

from kaldi_mel.cli.parse import parse
from kaldi_mel.errors import KaldiMelError, describe
from kaldi_mel.options import from_texts
from kaldi_mel.pipeline.console import show_messages


def main(decoder: str, lattice_beam: str, *words: str) -> int:
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy loads: a job is one thread
    from kaldi_mel.pipeline.lattices import LatticeOptions, decode_step

    show_messages()
    try:
        texts = [("decoder", decoder), ("lattice_beam", lattice_beam)]
        if line := decode_step(parse("decode", list(words)), from_texts(LatticeOptions, texts, "")):
            print(line)
    except (KaldiMelError, OSError, MemoryError) as error:
        print(f"mel_decode.sh: {describe(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("mel_decode.sh: interrupted. Run the step again.", file=sys.stderr)
        return 128 + signal.SIGINT
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
