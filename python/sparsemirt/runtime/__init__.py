"""Compilation, vector arithmetic, threads and progress. No statistics."""
