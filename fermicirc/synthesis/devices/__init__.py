"""Calibration, placement and routing: from ops on any qubits to ops on a device's couplers.

Read `calibration` first. A swap network goes on one of the `paths`, or on two `parallel_paths`.
`routing` takes any circuit, with Qiskit's SABRE or with `annealed_routing`.
"""
