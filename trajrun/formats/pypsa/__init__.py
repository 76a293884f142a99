"""Networks of PyPSA, as a system mapping.

PyPSA's habits end here: each becomes a plain key of the schema, a named difference or a refusal.
"""
