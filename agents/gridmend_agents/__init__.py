"""GridMend's agents, a folder for each family, behind the protocol in `protocol.py`."""
