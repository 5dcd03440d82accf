"""The posterior of θ by expectation propagation (Minka, 2001)."""
