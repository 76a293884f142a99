"""Another tool's files become a case document. Its habits end here."""
