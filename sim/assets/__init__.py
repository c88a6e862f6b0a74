"""The kinds of asset, a folder each, and the tools that they share."""
