"""One run: from checked inputs to the engine's problem, and from its solution to tables."""
