"""`python -m kaldi_mel` is the `kaldi-mel` program."""

import sys

from kaldi_mel.cli.main import main

sys.exit(main())
