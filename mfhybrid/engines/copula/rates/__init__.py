"""The Markov-functional numeraire, the rates that fix it, and the paper's shortcuts."""
