"""How well a model reproduces the margins of the responses."""
