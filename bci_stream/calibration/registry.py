"""The methods by name. Each has a recipe file of that name, which holds its default settings."""

METHODS = {
    "default": "bci_stream.calibration.default.recipe:Default",
    "lag-sync": "bci_stream.calibration.methods.lag_sync:LagSync",
    "short-lived": "bci_stream.calibration.methods.short_lived:ShortLived",
    "clusters": "bci_stream.calibration.methods.clusters:Clusters",
    "entropic": "bci_stream.calibration.methods.entropic:Entropic",
    "ar-entropy": "bci_stream.calibration.methods.ar_entropy:ArEntropy",
    "csp": "bci_stream.calibration.methods.csp:Csp",
    "riemann": "bci_stream.calibration.methods.riemann:Riemann",
    "pooled-riemann": "bci_stream.calibration.methods.pooled_riemann:PooledRiemann",
    "granger-rcsp": "bci_stream.calibration.methods.granger_rcsp:GrangerRcsp",
    "phase-lag": "bci_stream.calibration.methods.phase_lag:PhaseLag",
}
