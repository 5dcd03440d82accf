"""Groups and covariates: the search within them, their own parameters, and sparse DIF."""
