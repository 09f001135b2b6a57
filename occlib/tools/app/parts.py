"""Small widgets that the app uses throughout. Text that comes from a user is always escaped."""

import html
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as widgets

WIDE: dict[str, Any] = {
    "style": {"description_width": "initial"},
    "layout": {"width": "auto", "max_width": "98%"},
}


def as_html(text: str, role: str = "none") -> str:
    return f'<p role="{role}">{html.escape(text)}</p>' if text else ""


def paragraph(text: str, role: str = "none") -> widgets.HTML:
    return widgets.HTML(as_html(text, role))


def heading(text: str) -> widgets.HTML:
    return widgets.HTML(f"<h2>{text}</h2>")


def button(label: str, action: Callable[[], None], **more: Any) -> widgets.Button:
    made = widgets.Button(description=label, **more)
    made.on_click(lambda _: action())
    return made


def tick(label: str, value: bool = False) -> widgets.Checkbox:
    return widgets.Checkbox(value, description=label, indent=False, **WIDE)


def confirmed(
    label: str, options: Iterable[Any], action: Callable[[Any], None], value: Any = None
) -> widgets.Box:
    """A menu whose choice waits for its button, because an arrow key chooses each option that it passes."""
    menu = widgets.Dropdown(options=list(options), value=value, description=label, **WIDE)
    confirm = button("Confirm", lambda: action(menu.value))
    visible(confirm, False)
    menu.observe(lambda change: visible(confirm, change.new != value), "value")
    return row(menu, confirm).add_class("occlib-confirmed")


def row(*children: widgets.Widget) -> widgets.Box:
    return widgets.Box(
        children, layout={"flex_flow": "row wrap", "align_items": "center", "grid_gap": "0 1em"}
    )


def visible(widget: widgets.DOMWidget, shown: Any) -> None:
    widget.layout.display = None if shown else "none"
