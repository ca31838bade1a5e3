"""A scenario as the arrays that the searches and the solver work on, in its own units."""
