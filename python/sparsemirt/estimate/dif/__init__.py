"""Differential item functioning: which of the items' rows a group, wave or covariate gets."""
