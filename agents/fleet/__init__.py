"""Storage units of one owner, large enough to move the prices of a nodal market."""
