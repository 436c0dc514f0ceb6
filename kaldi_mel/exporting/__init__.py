"""Models for other programs, from the output of `adapt` or of `train-prior`."""
