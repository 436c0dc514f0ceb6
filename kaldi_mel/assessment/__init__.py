"""The jobs of `assess`, and the files that they write."""
