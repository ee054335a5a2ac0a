"""Whether the chains have mixed: the split R̂ and the bulk effective sample size, on ranks.

The method is that of Vehtari et al., Bayesian Anal. 16, 667 (2021).
"""

import numpy as np
from blackjax.diagnostics import ess_bulk, rhat

from ..._util import RealMatrix

# The sampler's single precision. Smaller differences are no ranks.
_DIGITS = 5


def mixing(traces: RealMatrix) -> tuple[float, float]:
    """Return the largest R̂ and the least effective size of traces (quantities, chains, draws)."""
    size = traces[0].size
    varying = [each for each in traces.round(_DIGITS) if np.ptp(each) > 0]
    r_hat = np.nanmax([1.0, *(float(rhat(each)) for each in varying)])
    effective_size = np.nanmin([size, *(float(ess_bulk(each)) for each in varying)])
    # Chains that each stand still have no finite R̂, and a report is saved as strict JSON.
    return float(min(r_hat, size)), float(effective_size)
