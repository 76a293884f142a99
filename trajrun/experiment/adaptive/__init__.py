"""Blocks that are placed where they matter."""
