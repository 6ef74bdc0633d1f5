"""The compiled circuit, with all that is needed to read its output."""
