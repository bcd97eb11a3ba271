"""The Markov chain behind the tract index. `sweep.py` lists its steps, and `model.py` its symbols."""
