"""One module for each calibration method: its search, and the recipe that runs it."""
