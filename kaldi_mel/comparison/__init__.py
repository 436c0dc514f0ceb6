"""What `compare` does: pairing TextGrids with their references, and measuring the errors."""
