"""Small torch networks, trained side by side: one member for each fold and each variant."""
