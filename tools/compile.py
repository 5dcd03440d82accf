"""Fill the kernel cache once, so that parallel test processes do not each compile."""

from sparsemirt import simulate, sparse_mirt

sparse_mirt(simulate("questionnaire")).sample_scores(draws=1)
