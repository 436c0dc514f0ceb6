"""What is learnt from many speakers together: priors, ratings and the tokens of classifiers."""
