"""The rules of the game. Nothing here knows an agent or the clock."""
