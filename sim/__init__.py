"""What happens: the clock, the information gate, the plant and the run store."""
