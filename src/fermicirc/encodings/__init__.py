"""Fermion-to-qubit encodings: one small file per construction, over one shared core."""
