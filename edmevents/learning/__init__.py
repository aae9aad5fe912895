"""Arrays and labels in, models out. Knows nothing of audio.

The two estimators are imported when first asked for, since scikit-learn is slow to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edmevents.learning.ranking import SdRanker
    from edmevents.learning.search import SearchedSvm

__all__ = ["SdRanker", "SearchedSvm"]
_MODULES = {"SdRanker": "ranking", "SearchedSvm": "search"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
