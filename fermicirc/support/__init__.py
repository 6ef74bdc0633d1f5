"""Helpers with no physics in them: checks, files, memory, defaults, tables and series.

Each file stands alone. Read `faces` first: it is how a public class hides its working parts.
"""
