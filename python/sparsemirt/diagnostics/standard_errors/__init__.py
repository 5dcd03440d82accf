"""Standard errors, given the pattern of zeros."""
