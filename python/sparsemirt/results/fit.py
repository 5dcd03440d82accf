"""Where a pickle of release 0.1.0 looks for `Fit`. Nothing imports this."""

import sparsemirt

Fit = sparsemirt.Fit
