"""The reader of FCIDUMP files: a Fortran namelist, followed by one integral in each row.

It takes the text of a file and returns a `Model`. Read `reader` first. `header` and `rows` parse
the two parts, `spin_layouts` decides whether the indices are spatial or spin orbitals, and
`symmetry` fills in the integrals that follow from the listed ones by permuting indices.
"""
