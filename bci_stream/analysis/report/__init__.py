"""The result of a calibration as one HTML page."""
