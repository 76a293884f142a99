"""Many solves in one folder: its journal, its workers and its statistics."""
