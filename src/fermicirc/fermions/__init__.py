"""Lattices, operators, models and states. Nothing here imports Qiskit."""
