"""What `align` does with each speaker: boundaries, confidences, tables and TextGrids."""
