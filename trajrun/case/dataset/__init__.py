"""The Dataset: its variables, how it is made from a network, and how it is stored."""
