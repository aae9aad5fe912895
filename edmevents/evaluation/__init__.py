"""Events in, numbers out."""
