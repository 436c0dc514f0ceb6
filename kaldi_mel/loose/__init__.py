"""Finding which words of an imperfect transcript were said, and where."""
