"""Derivatives: of answers in η, and of whatever follows from a table."""
