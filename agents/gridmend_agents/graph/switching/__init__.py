"""The `graph` agent on the switching problem, where it chooses among moves."""
