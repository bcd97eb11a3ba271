"""Accuracy, speed and memory, each beside a rival or the truth."""
