"""Model files in; circuits and JSON out."""
