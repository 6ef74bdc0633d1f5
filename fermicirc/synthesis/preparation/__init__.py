"""State preparation: from |0...0⟩ to an initial state inside the codespace.

It takes a `Code` and a `State`, and returns a `Preparation`. Read `states` first.
"""
