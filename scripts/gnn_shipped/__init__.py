"""The parts of `train_gnn_shipped.py`."""
