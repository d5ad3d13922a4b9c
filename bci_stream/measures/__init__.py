"""Synchrony and entropy kernels: arrays in, arrays out."""
