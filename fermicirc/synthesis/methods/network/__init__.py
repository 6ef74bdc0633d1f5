"""Fermionic swap networks, for encodings that CX gates turn into Jordan-Wigner.

In: a `Problem`. Out: a `Traversal` that moves the modes. Read `meetings` first, which plans
the network; `line` writes its gates, with `crossings` and `parities` for the bare swaps.
"""
