"""Graphs, and the beam search that aligns and decodes on them."""
