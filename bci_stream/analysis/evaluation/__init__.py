"""Scoring recipes on later recordings of one person or of a cohort."""
