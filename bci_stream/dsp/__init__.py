"""Causal signal processing: filters, resampling, buffers, and finding and rebuilding bad channels."""
