"""From a grid and its layout to surveys, with their covariates joined and the result checked."""
