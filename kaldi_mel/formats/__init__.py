"""Bytes and text to objects and back. Knows no method."""
