"""The parts of a guess at a table's roles, which `logs.guess` puts together."""
