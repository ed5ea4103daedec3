"""The two engines: SimPy for one episode at a time, and compiled blocks of episodes."""
