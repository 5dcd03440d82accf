"""Measuring with a calibrated model: published items, scores, score tables and shorter tests."""
