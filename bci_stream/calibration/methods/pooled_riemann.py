"""The Riemannian pipeline with the default decoder's two advantages: centring, and other people's trials.

Each recording's covariances are centred on their own Riemannian mean (Zanini et al. 2018). One logistic
regression is then fitted to the person's tangent vectors and the population's together.
"""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from pydantic import PositiveFloat
from scipy.optimize import minimize
from scipy.special import expit

from bci_stream.calibration.methods.base import check_classes, check_several_signals
from bci_stream.calibration.methods.riemann import find_tangent_space
from bci_stream.calibration.population_recipe import PopulationRecipe
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.default.contrast import whitened_mixing
from bci_stream.decoding.default.population import CannotServe, Population
from bci_stream.decoding.recentred_decoder import RecentredDecoder
from bci_stream.decoding.tangent_pool import POOL_BANDS, TangentPool
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.options import HANDS
from bci_stream.progress import Progress

MOST_POOLED_CHANNELS = 64  # the pool's memory grows with their fourth power
QUADRATURE_POINTS = 24


class PooledRiemann(PopulationRecipe):
    """calibration/pooled-riemann.toml explains the keys."""

    weight: PositiveFloat = 10.0
    c: PositiveFloat = 0.03

    def stepped_aside(self, trials: Trials) -> str | None:
        pool, note = self._pool(trials)
        return None if pool else note

    def fit(self, trials: Trials, progress: Progress) -> RecentredDecoder:
        check_several_signals(trials.signal)
        check_classes(trials.labels)
        progress("Centring each recording", 0.0)
        tangents, whiteners = centred_tangents(trials)
        pool, note = self._pool(trials)
        weights, bias = pooled_logistic(tangents, trials.labels, pool, self.weight, self.c)
        return RecentredDecoder(whiteners=whiteners, weights=weights, bias=bias, notes=(note,))

    def _pool(self, trials: Trials) -> tuple[TangentPool | None, str]:
        """The population's pool on the trials' channels, if it has one, and a note that says which."""
        if self.population_file is None:
            return None, "No population model was asked for, so only this person's trials were used."
        try:
            pool = _view(self.population_file, trials)
        except CannotServe as reason:
            return None, f"The population model stepped aside: {reason}. Only this person's trials were used."
        return pool, f"Pooled with {pool.trials} trials of {self.population_file.people} other people."


def centred_tangents(trials: Trials) -> tuple[Floats, Floats]:
    """The (trials, features) tangent vectors at their own recording's mean, and the last mean's whiteners.

    Recordings that hold only one class share a mean, since each one's own would take its class away.
    """
    is_mixed = np.isin(
        trials.runs, np.intersect1d(*(trials.runs[trials.labels == label] for label in (0, 1)))
    )
    groups = np.where(is_mixed, trials.runs, trials.runs[~is_mixed].max(initial=0))
    order, parts = [], []
    for group in np.unique(groups):
        order.append(np.flatnonzero(groups == group))
        space = find_tangent_space(epochs := trials.epochs[order[-1]])
        parts.append(space(epochs))
    return np.concatenate(parts)[np.argsort(np.concatenate(order))], space.whiteners


def pooled_logistic(
    tangents: Floats, labels: Ints, pool: TangentPool | None, weight: float, c: float
) -> tuple[Floats, float]:
    """The weights and bias of a logistic regression, with scikit-learn's `sample_weight` and `C`.

    The pool's trials are not at hand. Their margins are taken to be normally distributed, with the mean and
    variance that its moments give, and their mean loss is found by Gauss-Hermite quadrature.
    """
    signs = 2.0 * labels - 1
    nodes, shares = hermegauss(QUADRATURE_POINTS)
    shares /= shares.sum()

    def loss(parameters: Floats) -> tuple[float, Floats]:
        weights, bias = parameters[:-1], parameters[-1]
        margins = signs * (tangents @ weights + bias)
        pulls = -weight * signs * expit(-margins)
        total = weight * np.logaddexp(0, -margins).sum() + weights @ weights / (2 * c)
        slope = np.append(pulls @ tangents + weights / c, pulls.sum())
        if pool:
            mean = pool.mean @ weights
            widening = np.append(pool.products @ weights - mean * pool.mean, bias)
            spread = np.sqrt(max(float(widening @ parameters), 1e-12))
            margins = mean + spread * nodes
            pulls = -pool.trials * shares * expit(-margins)
            total += pool.trials * shares @ np.logaddexp(0, -margins)
            slope += pulls.sum() * np.append(pool.mean, 0) + (pulls @ nodes) * widening / spread
        return total, slope

    fitted = minimize(loss, np.zeros(tangents.shape[1] + 1), jac=True, method="L-BFGS-B", tol=1e-10).x
    return fitted[:-1], float(fitted[-1])


def _view(population: Population, trials: Trials) -> TangentPool:
    """The population's pool as the trials' channels would show it."""
    signal, electrodes = trials.signal, population.signal.channels
    known = [index for index, name in enumerate(signal.channels) if name in electrodes]
    if population.tangent_pool is None:
        raise CannotServe("its file is older than this recipe, so run `bci-stream train-population` again")
    if trials.pair != HANDS:
        raise CannotServe("it has no rest trials")
    if signal.bands != POOL_BANDS or signal.reference != "none":
        raise CannotServe("it was measured at {:g}-{:g} Hz with reference = none".format(*POOL_BANDS[0]))
    if len(known) < 2:
        raise CannotServe("it needs two or more channels with electrode labels that it knows")
    if len(signal.channels) > MOST_POOLED_CHANNELS:
        raise CannotServe(f"it takes at most {MOST_POOLED_CHANNELS} channels")
    targets = [electrodes.index(signal.channels[index]) for index in known]
    sources = [electrodes.index(name) for name in population.motor]
    mixing = np.zeros((len(signal.channels), len(sources)))
    mixing[known] = whitened_mixing(population.covariance.mean(axis=0, keepdims=True), targets, sources)[0]
    return population.tangent_pool.seen_through(mixing)
