"""The search over the zeros and the number of factors."""
