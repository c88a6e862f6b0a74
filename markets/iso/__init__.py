"""An ISO that clears all bids together on a transmission network."""
