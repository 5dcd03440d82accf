"""Files and frames in; coded responses and a codebook out."""
