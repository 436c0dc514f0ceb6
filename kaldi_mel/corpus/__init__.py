"""Data, lang and experiment directories, and the one feature pipeline."""
