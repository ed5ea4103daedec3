"""Training a policy with MaskablePPO. Only `ppo` needs the `learn` extra."""
