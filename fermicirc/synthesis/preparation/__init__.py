"""From |0...0⟩ to an initial state inside the codespace.

In: a `Code` and a `State`. Out: a `Preparation`. Read `states` first.
"""
