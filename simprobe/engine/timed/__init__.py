"""The batch engine for scenarios with events: rounds, drift, batteries, loss and deadlines."""
