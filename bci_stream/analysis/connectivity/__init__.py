"""The synchrony between every two channels of a recording, and whether chance explains it."""
