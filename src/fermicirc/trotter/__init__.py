"""Product formulas: which fermionic terms, in which order, with what error."""
