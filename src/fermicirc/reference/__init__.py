"""Exact answers, from ladder operators alone: it shares no algebra with the encodings.

In: models, a state and times. Out: state vectors and energies. Read `exact` first.
"""
