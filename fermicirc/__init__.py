"""Fermionic lattice models as short, verified Qiskit circuits."""

import lazy_loader

__version__ = "0.4.0"

# Names load on first use, so that the command line starts without NumPy or Qiskit.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
