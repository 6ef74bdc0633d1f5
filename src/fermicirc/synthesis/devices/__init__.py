"""Calibration, placement and routing.

In: ops for all-to-all qubits, and a `Device`. Out: ops on its couplers. Read `calibration` first.
"""
