"""Results as tables, for terminals, notebooks, pages and CSV files.

Every function here reads the plain form of a result, the one that `to_dict` and the JSON give, so
that a stored result is shown exactly as a new one is.
"""
