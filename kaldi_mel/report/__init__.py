"""The HTML report: what it says, in Python, and how it looks, in CSS and JavaScript."""
