"""From what an asset earned to whether it is worth building: the yearly pro forma, and how sure it is."""
