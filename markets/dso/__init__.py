"""The distribution system operator's auction on a radial feeder."""
