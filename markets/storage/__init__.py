"""The physics of a store of energy, and its best dispatch at known prices."""
