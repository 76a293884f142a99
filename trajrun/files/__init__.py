"""Bytes become text, YAML, tables, numbers and timestamps. Knows nothing of energy."""
