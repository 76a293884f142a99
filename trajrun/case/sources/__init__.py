"""Finding a case's files, and laying them over one another as one document."""
