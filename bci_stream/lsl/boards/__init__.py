"""Amplifiers that are opened directly, through BrainFlow, and published as LSL streams."""
