"""Estimators: the EM loop, the search over sparse models, and the Gibbs sampler."""
