"""Users' own algorithms: finding their source, importing it, and giving it the solver interface."""
