"""Trained systems: Kaldi's experiment directories and MFA's models."""
