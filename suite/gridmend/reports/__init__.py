"""What is made from records: the leaderboard, standings, W&B and the paper's report."""
