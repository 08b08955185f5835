"""What `init` works out from a log: its files, its roles and its rules, for the user to confirm."""
