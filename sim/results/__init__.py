"""A stored run's figures: its summary, and its money by day and by month."""
