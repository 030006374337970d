"""The switching problem: real switches, full AC physics, and a cold load that agents cannot see."""
