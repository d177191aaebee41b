"""Monte Carlo studies: tally many fits in batches, wherever those run, and report."""
