"""Users' functions and classes, behind the solver interface. Start at adapters.py."""
