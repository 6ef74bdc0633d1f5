"""Readers of model files, and writers of circuits and JSON documents.

A reader takes a file's text and returns a `Model`. The writers take an `Evolution` and produce
OpenQASM, QPY or JSON. Read `models` first, which lists the formats and picks the reader.
"""
