"""From a model's declaration to its likelihood, its gradient and simulations. Start at `declaration`."""
