"""The agent whose weights serve any feeder."""
