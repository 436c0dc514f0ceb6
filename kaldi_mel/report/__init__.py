"""The HTML report: what it says, in Python, and how it looks, in CSS and JavaScript."""

CLIPS_FILE = "report.wav"  # beside the page, for the clips of recordings that browsers play badly
