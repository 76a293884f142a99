"""A case Dataset becomes a linopy model: one file for each family of constraints."""
