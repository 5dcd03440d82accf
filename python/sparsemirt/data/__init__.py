"""From frames to coded responses and a codebook. `coding.py` leads through the folders."""
