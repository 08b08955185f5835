"""From a table to a clean log: column roles, typed rows and the retail rules."""
