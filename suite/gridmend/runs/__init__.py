"""One run: doing it, its record, and the folder that keeps it."""
