"""A guard for the files that a command is about to write."""

import os
from collections.abc import Sequence


def refuse_overwriting(outputs: Sequence[str | None], inputs: Sequence[str | None]) -> None:
    for output in filter(None, outputs):
        for given in filter(None, inputs):
            if os.path.exists(output) and os.path.samefile(output, given):
                raise ValueError(f"the output would overwrite the input {given}")
