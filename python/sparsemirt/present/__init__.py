"""A fit as text, figures and a report."""
