"""The copula as a grid of its states, and as paths that branch, for trades with rights."""
