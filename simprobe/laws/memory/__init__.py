"""The law with memory: persistence, leads and lags, and cycles."""
