"""Files in and out.

In: model files, or an `Evolution`. Out: a `Model`, or QASM, QPY and JSON. Read `models` first.
"""
