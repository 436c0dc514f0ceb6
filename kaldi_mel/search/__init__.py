"""Graphs, alignment and decoding on the embedded Kaldi decoder."""
