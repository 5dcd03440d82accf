"""From each column's raw answers to its entry in the codebook and its coded values."""
