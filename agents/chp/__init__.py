"""A combined heat and power plant that serves a site and trades what is left."""
