"""The `graph` agents: an attention network over hand-built options, for any feeder."""
