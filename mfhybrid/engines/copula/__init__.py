"""Jäckel's Markov-functional copula. Equation numbers refer to his 2005 paper."""
