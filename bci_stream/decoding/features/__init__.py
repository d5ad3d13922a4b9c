"""Fitted features: what is computed from an epoch, at the timings or through the filters that were learned."""
