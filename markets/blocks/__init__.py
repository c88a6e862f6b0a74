"""Formulations that agents, the clearing houses and valuation share."""
