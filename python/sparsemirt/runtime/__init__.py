"""Compiling and its cache, vector arithmetic, threads and progress. No statistics."""
