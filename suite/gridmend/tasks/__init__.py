"""What agents are examined on, and how they are scored."""
