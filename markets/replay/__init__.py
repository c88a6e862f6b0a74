"""The clearing house that replays historical prices."""
