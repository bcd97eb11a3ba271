"""The Markov chain behind the tract index: `sweep.py` lists its steps."""
