"""Checks of what a calibration really measured: motor rhythms, or eye movement."""
