import pytest
from matplotlib.figure import Figure

import occlib as oc
from occlib.plots.diagrams import state_diagram, symbols
from tests.support import DYNAMIC, Swap


def texts(picture):
    frames = [*picture.axes, *(child for axes in picture.axes for child in axes.child_axes)]
    return [text.get_text() for axes in frames for text in axes.texts]


@pytest.mark.parametrize("model", [oc.Dynamic(), oc.Habitat(), oc.TwoSpecies(), Swap()], ids=repr)
def test_every_declared_state_and_move_is_drawn(model):
    drawn = texts(state_diagram(model))
    assert set(model.states) | {symbols(product) for product in model.transition.values()} <= set(drawn)


def test_one_states_arrows_carry_its_row_of_the_matrix():
    axes = Figure().subplots()
    drawn = texts(state_diagram(oc.Dynamic(), DYNAMIC, start="empty", ax=axes))
    assert [text for text in drawn if text[0] == "0"] == ["0.750", "0.250"] and axes.texts
    with pytest.raises(oc.ModelError, match="no state"):
        state_diagram(oc.Dynamic(), start="wet")


def test_products_read_as_in_a_textbook():
    assert [symbols(text) for text in ("(1-eta10) * gamma11", "(1-epsilon)")] == ["(1−η10) × γ11", "1−ε"]
