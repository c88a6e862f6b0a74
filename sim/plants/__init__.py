"""Physical plant: what resources really do when they are instructed."""
