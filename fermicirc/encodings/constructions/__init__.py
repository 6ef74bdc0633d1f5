"""One file an encoding.

In: a `Model`. Out: a `Code`. Read `parity` first; `encodings.registry` names them all.
"""
