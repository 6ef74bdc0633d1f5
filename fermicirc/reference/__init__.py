"""Exact answers, from ladder operators alone: it shares no algebra with the encodings.

In: models, a state and times. Out: states and energies. Read `exact` first, which evolves a vector
on one of the `sectors`; `free` does the same for quadratic models at any size. Both turn an
operator into one of the `actions`, and hand that to `propagation`. `ground` finds lowest energies,
and `reach` the states that an initial one is connected to.
"""
