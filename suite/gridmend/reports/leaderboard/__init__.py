"""The leaderboard: records in, and Markdown, CSV and HTML out, the same bytes each time."""
