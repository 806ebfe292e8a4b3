"""H-reflex testing of reciprocal inhibition."""
