"""Data directories, folders of recordings and their transcripts."""
