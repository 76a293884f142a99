"""Instances of pglib-uc, the unit-commitment benchmark, as a system mapping."""
