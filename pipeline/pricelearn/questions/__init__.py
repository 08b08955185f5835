"""A manager's questions, each a reading of the demand model: elasticities, past deals and what-ifs."""
