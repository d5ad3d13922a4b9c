"""Pressing keys for the events of a service, so that any game can be played."""
