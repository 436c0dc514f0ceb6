"""Further pronunciations of words, from optional rules."""
