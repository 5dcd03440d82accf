"""What a sample or a model leaves undetermined."""
