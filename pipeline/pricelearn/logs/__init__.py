"""Read, clean, split and encode sales logs."""
