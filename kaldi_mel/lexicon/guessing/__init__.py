"""Pronunciations for the words that a dictionary lacks."""
