"""Many trades under the same scenarios, and the processes that price them."""
