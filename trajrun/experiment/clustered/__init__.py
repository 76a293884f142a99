"""A clustered plan is tried on its whole series, and its periods are mended."""
