"""Detections, habitat and covariates on a grid of sites, seasons and visits."""

from occlib.surveys.container import Surveys
from occlib.surveys.size import check_size

__all__ = ["Surveys", "check_size"]
