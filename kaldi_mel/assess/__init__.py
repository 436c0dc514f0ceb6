"""Judging a speaker: accent, proficiency and phone confusions."""
