"""Markets and online learners that generate logs whose truth is known."""
