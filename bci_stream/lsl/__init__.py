"""Lab Streaming Layer: inlets, clocks, reconnection and replay."""
