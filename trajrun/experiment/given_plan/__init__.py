"""A plan that is fixed, and how it fares in operation."""
