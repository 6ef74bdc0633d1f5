"""Running circuits: Aer, IBM Runtime, decoding of counts, sweeps."""
