"""Claims that take more than a comparison at points: samples, expansions and inequalities."""
