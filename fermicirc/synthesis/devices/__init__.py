"""Calibration, placement and routing.

In: ops for all-to-all qubits, and a `Device`. Out: ops on its couplers. Read `calibration` first.
Swap networks go on `paths` or `rails`; `routing` takes any circuit, by SABRE or as `traffic`.
"""
