"""What `occlib lab` changes in JupyterLab."""

from typing import Any

from occlib.tools.running.notebooks import WIDGET

SAVE_HOOK = f"--ContentsManager.pre_save_hook={__name__}.keep_pictures"


def keep_pictures(model: dict[str, Any], **_: Any) -> None:
    """Save each panel of sliders as its picture. A saved widget has no kernel, and reopens as "model not found"."""
    if model.get("type") == "notebook" and model.get("content"):
        for cell in model["content"]["cells"]:
            for output in cell.get("outputs", []):
                if "image/png" in output.get("data", {}):
                    output["data"].pop(WIDGET, None)
