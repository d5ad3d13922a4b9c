"""Fitted models: features at learned timings, scoring, adaptation and the model file."""
