"""What `info` does: telling what a file or a directory holds."""
