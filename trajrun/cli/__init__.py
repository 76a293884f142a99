"""Flags in, rich out."""
