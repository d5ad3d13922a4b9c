"""The default decoder: recentred covariance, learned lags and entropic windows, summed slot by slot."""
