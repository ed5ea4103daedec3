"""The episode without end that a `Controller` and a backtest both play."""
