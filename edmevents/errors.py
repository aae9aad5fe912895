"""One root exception and its few kinds. Each message is one line that names the cause."""

import warnings
from importlib.util import find_spec


class EdmEventsError(Exception):
    """The root of every error that bad input or wrong usage causes."""


class AudioError(EdmEventsError):
    """An audio file cannot be decoded."""


class FormatError(EdmEventsError):
    """Labels, comments, a manifest or a collection cannot be read or written."""


class ModelError(EdmEventsError):
    """A model file is damaged, foreign or too new, or the data cannot train one."""


class LimitError(EdmEventsError):
    """An input is larger than a stated limit."""


class UsageError(EdmEventsError, ValueError):
    """An argument or a setting is wrong. The command exits with status 2."""


class EdmEventsWarning(UserWarning):
    """The work went on, but the user should know why its result may surprise them."""


def warn(message: str) -> None:
    """Issue an `EdmEventsWarning`."""
    warnings.warn(message, EdmEventsWarning, stacklevel=3)


def unknown(kind: str, name: object, choices: "list[str] | tuple[str, ...]") -> UsageError:
    """The error for a mistyped name, with the nearest right one."""
    from difflib import get_close_matches

    spelled = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(str(name).casefold(), spelled, n=1)
    hint = f" Did you mean '{spelled[near[0]]}'?" if near else ""
    return UsageError(f"unknown {kind} '{name}'.{hint} Choose from: {', '.join(choices)}")


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Raise an error with the command that installs `extra`, unless `module` is there."""
    if find_spec(module) is None:
        raise EdmEventsError(
            f"{purpose} needs the extra '{extra}'. "
            f'In the edmevents checkout, run: pip install ".[{extra}]"'
        )
