"""Synthesis: from the terms of a Hamiltonian to a short circuit that applies each of them once.

It takes a `Problem`, and optionally a device, and returns the cheapest `Plan`. Read `planner`
first. `device_planner` does the same job on a device, and `continuing` for a circuit that follows
another. docs/explanation/synthesis.md gives an overview.
"""
