"""The assets and flows that a system stands for, and the rules on their keys."""
