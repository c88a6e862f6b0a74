"""The one loop: the clock, the timeline, each resource's account and the information gate. It names no kind."""
