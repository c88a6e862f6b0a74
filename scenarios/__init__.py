"""What goes in: the scenario schema, price files and bundled scenarios."""
