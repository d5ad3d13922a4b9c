"""The S-estimator: how few dimensions the joint states of two signals fill (Bakhshayesh et al. 2019, §2.5.2).

    S = 1 + Σ λ log λ / log(2 m)

λ are the eigenvalues, scaled to sum 1, of the covariance of m successive samples of both standardised
signals. The paper fits m and the delay to each signal; here they are 6 and 1, as for nonlinear
interdependence. A smooth signal fills few dimensions by itself, so compare S with its threshold, not with 0.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import entr

from bci_stream.dsp.arrays import Floats
from bci_stream.measures.interdependence import DIMENSION
from bci_stream.measures.measure import Plain
from bci_stream.measures.transforms import standardised


def _s_estimator(x: Floats, y: Floats, rate: float) -> float:
    states = np.hstack([sliding_window_view(standardised(signal), DIMENSION) for signal in (x, y)])
    variances = np.linalg.eigvalsh(np.cov(states.T)).clip(0)
    return 1 - entr(variances / variances.sum()).sum() / np.log(2 * DIMENSION)


S_ESTIMATOR = Plain(_s_estimator, shortest=3 * DIMENSION)
