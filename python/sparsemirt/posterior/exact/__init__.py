"""Exact draws from the posterior of θ, and the marginal likelihood."""
