"""A fit's state, and what is read off it: tables, traits, scores and notes."""
