"""A page of menus that leads from survey files to notebook 04's report. It takes no formulas."""

from occlib.tools.app.page import App

__all__ = ["App"]
