"""A linopy model becomes values, a bound and a status. Knows nothing of energy."""
