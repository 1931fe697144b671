"""The methods, a folder for each. `interface.py` says what a solver is."""
