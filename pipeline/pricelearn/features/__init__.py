"""From a clean log to model inputs: segments, parts and folds, and encoding."""
