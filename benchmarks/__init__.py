"""Benchmarks and the audit of the thesis. They are not part of the package."""
