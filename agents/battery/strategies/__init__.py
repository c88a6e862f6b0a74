"""The battery's strategies, each with the programme that it solves."""
