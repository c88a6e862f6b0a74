"""Those who bid on a feeder from standing offers, and the DSO as a wholesale bidder."""
