"""Chunks and cues in, events out. No socket, thread or clock."""
