"""From a table's measurements to a scenario: its distributions, and the choice of their law."""
