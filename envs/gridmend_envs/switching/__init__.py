"""The switching problem: switches, AC limits, and a cold load pickup that agents cannot see."""
