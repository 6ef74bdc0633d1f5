"""The compiled circuit, with all that is needed to read and to prove it.

In: a model and the user's choices. Out: an `Evolution`, over a `Compiled` record. Read `compiler`
first, then `compiled`.
"""
