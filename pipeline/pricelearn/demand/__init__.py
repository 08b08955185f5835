"""One model of demand, which gives every price effect with its error, and Q."""
