"""Searches that give PDHG its starts. `guesses.py` holds the order in which they are tried."""
