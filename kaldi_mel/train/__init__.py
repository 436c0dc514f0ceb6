"""What is learnt before a speaker arrives: hierarchies and priors."""
