"""Writing to files and terminals."""
