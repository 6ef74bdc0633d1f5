"""Helpers with no physics in them: checks, files, memory, defaults, tables and series.

Each file stands alone. Read `faces` first, which shows how a public class hides its internals.
"""
