"""Verifies stored tables against their case, step by step.

It shares no code with the model or with `temporal`, so that a mistake must be made twice to pass.
"""
