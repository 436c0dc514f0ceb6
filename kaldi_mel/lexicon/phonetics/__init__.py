"""Phones of any language, on a model of another."""
