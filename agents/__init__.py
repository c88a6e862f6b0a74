"""Those who bid. An agent sees the market only through a View."""
