"""Detections, habitat and covariates on a grid of sites, seasons and visits."""

from occlib.surveys.container import Surveys

__all__ = ["Surveys"]
