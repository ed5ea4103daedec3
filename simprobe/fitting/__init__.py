"""From a table's measurements to a scenario: its distributions, dependence and drift."""
