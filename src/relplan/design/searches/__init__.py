"""The searches for plans of a given form, which share the engine and the evaluator."""
