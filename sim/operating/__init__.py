"""The same loop put to daily use: settling a real asset, bidding at the next gate, and a run that its caller steps."""
