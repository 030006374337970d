"""GridMend's agents, one module each, behind the protocol in `protocol.py`."""
