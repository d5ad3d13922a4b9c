"""Causal signal processing: filters, resampling, buffers, timing and electrode names."""
