"""Values become tables; the folder on disk; the checker."""
