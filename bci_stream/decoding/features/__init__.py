"""Fitted features: what is computed from an epoch, at learned timings or through learned filters."""
