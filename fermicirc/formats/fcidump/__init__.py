"""FCIDUMP in its dialects: a Fortran namelist, then one integral a row.

In: the text. Out: a `Model`. Read `reader` first; `header` and `rows` parse, `orbitals` tells the
spin layout, and `symmetry` fills in the copies that a row stands for.
"""
