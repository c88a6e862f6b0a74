"""The Python API, a module per topic. `tradeday/_public.py` lists what is offered."""
