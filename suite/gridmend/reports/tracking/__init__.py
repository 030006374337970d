"""Weights & Biases. Runs are logged from their stored records, so W&B can never lose one."""
