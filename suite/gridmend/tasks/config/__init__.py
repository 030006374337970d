"""The schema of sweep files and of task keys, and how they are read from YAML."""
