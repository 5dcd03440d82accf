"""The factors given the responses: expectation propagation and exact draws."""
