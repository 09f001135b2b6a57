"""From a model and surveys to estimates, their uncertainty, and checks of fit."""
