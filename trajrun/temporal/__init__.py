"""Partitions of time, their overlaps, and representative periods. Knows nothing of energy."""
