"""Whole runs: from input directories, through jobs, to output directories."""
