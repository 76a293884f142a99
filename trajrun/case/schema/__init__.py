"""The one schema of case and system files. Its descriptions are the case-file reference."""
