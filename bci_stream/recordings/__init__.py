"""Every file format as one Recording type, and the recorder."""
