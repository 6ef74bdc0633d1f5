"""Fermionic swap networks, for the encodings that CX gates turn into Jordan-Wigner.

In Jordan-Wigner a hop between neighbours in the order of the modes takes two gates. A swap network
keeps changing that order until the two modes of every hop have been neighbours.
docs/explanation/swap-network.md follows one through, with drawings. Read the files in this order:

- `schedules` decides which neighbours hop and swap, and when.
- `reordering` and `running_parities` make the swaps that go with no hop cheap.
- `writer` turns a schedule into gates.
- `traversals` offers the results to the planner.
"""
