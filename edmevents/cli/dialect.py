"""The option with which every command that reads labels is told how to take them."""

from typing import Annotated

import typer

Dialect = Annotated[
    str | None,
    typer.Option(
        "--dialect",
        metavar="NAME|COLUMNS",
        show_default=False,
        help="How to read label files, where their content leaves a doubt: a dialect such as "
        "audacity, beats or raven, or the columns in order, such as start,duration,-,label.",
    ),
]
