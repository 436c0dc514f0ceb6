"""Which phones a speaker said, where the lexicon expected others."""
