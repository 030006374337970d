"""Where calls run: local processes, or a Ray cluster."""
