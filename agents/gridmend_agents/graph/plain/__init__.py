"""The `graph` agent on the plain problem, where it chooses among routes."""
