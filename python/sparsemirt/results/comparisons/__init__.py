"""How groups and waves differ: in the traits, the factors and the items."""
