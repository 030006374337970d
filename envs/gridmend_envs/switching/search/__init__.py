"""The expert's search for the best switching order. `make_search` chooses one for a feeder."""
