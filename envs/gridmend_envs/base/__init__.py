"""The shape that every problem has."""
