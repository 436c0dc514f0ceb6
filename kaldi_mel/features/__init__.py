"""From audio to frames, and finding out which features a model takes."""
