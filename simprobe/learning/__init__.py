"""What agents and trained policies see and run on. None of it needs PyTorch."""
