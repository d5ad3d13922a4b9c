"""The built-in recipes, installed as bci_stream.recipes."""
