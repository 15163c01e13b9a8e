"""Importing makes many objects and no garbage, and one search through them outlasts a small fit."""

import gc

# How many new objects set off a collection. The first is more than a command's imports make.
WHILE_IMPORTING = 250_000
WHILE_WORKING = 20_000


def postpone_collecting() -> None:
    gc.set_threshold(WHILE_IMPORTING)


def resume_collecting() -> None:
    """Among the objects that are made from now on."""
    if gc.get_threshold()[0] == WHILE_IMPORTING:
        gc.freeze()
        gc.set_threshold(WHILE_WORKING)
