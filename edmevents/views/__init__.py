"""Pictures and the player page. `plot_events` is public, and imported at its first use."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edmevents.views.picture import plot_events

__all__ = ["plot_events"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    from edmevents.views.picture import plot_events

    return plot_events
