"""Delimited text: its encoding, where its table is, and how it spells numbers."""
