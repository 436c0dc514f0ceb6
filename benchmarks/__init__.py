"""Whole-process timings of kaldi-mel beside Kaldi's programs. See docs/results.md."""
