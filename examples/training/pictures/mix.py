"""What a phase of training puts in each batch."""

from typing import NamedTuple


class Mix(NamedTuple):
    """The defaults are those of the first phases."""

    #: Patches of photographs, and extra ones of text. There is always one of graphics.
    batch: int = 7
    pages: int = 0
    #: The shares of the patches to resize, mostly to about half the size; to enlarge; to give a
    #: saturated colour; and to give textbook noise.
    resized: float = 0.0
    enlarged: float = 0.0
    tinted: float = 0.0
    textbook: float = 0.0
    #: The shares of the textbook noise that lie on Gaussian noise, and of the rest that are
    #: nearly as dense as they can be.
    gaussian: float = 0.0
    dense: float = 0.0
    #: The most passes of the repair network's second stage.
    passes: int = 1


USUAL = Mix()
