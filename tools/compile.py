"""Fill the kernel cache once, so that parallel test processes do not each compile."""

import warnings

from sparsemirt import SparseMirtWarning, simulate, sparse_mirt

warnings.simplefilter("ignore", SparseMirtWarning)
responses = simulate("overlap", n=400, nitems=12, nfactors=2, seed=1)
# Kernels are compiled for three sets of families: probit and continuous items; logit and count
# items beside those; and all, with guessing and partial credit.
for options in ({}, {"link": "logit"}, {"itemtype": "3PL"}):
    sparse_mirt(responses, **options).sample_scores(draws=1)
