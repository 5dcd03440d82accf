"""How well each person's answers agree with the model."""

import numpy as np
import pandas as pd

from sparsemirt.diagnostics.model_fit import cell_fit
from sparsemirt.results.scoring import Persons
from sparsemirt.results.state import FitState


def person_fit(state: FitState, persons: Persons) -> pd.DataFrame:
    responses, index = persons.coded(state, "Person fit")
    sums = np.zeros((cell_fit.NTERMS, responses.npersons))
    for _, rows, terms in cell_fit.terms(state, responses):
        sums[:, rows] += terms
    return cell_fit.statistics(sums, index)
