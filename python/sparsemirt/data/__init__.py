"""From frames to coded responses and a codebook."""
