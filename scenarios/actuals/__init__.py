"""What a real asset did and was paid: its meter, awards, bids and the operator's statement."""
