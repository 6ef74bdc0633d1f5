"""The methods of synthesis, each a way to apply every term of the Hamiltonian once.

A method takes a `Problem`, and yields `Traversal`s for the planner to choose among. Read `problem`
and `traversal` first.
"""
