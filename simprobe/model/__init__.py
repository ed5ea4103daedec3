"""What every other layer speaks of: distributions, laws, scenarios, actions and views."""
