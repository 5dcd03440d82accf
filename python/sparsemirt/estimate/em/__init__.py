"""The EM algorithm and its steps."""
