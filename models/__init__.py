"""The population model, installed as bci_stream.models."""
