"""What a model fixes, ties and frees in the table of parameters."""
