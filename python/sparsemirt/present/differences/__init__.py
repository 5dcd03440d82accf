"""The sections on how groups, waves and covariates matter."""
