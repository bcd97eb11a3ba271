"""Accuracy, speed and memory, each beside a target or a peer measured in the same run."""
