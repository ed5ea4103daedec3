"""Items that move together through hidden normal scores: the copula, and the law with memory."""
