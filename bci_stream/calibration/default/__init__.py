"""Fitting the default decoder to a person, and the population model to a cohort."""
