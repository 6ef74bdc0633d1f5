"""The compiled circuit, with all that is needed to read it and to prove it.

In: a model and the user's choices. Out: an `Evolution`, the public face of a `Compiled` record.
Read `compiler` first, then `compiled`. An evolution is a state preparation and then one or more
pieces, each the product formula of one model; `Evolution.then` adds a piece.
"""
