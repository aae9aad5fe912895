"""`edmevents cache`"""

from typing import Annotated

import typer


def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Delete the cached features.")] = False,
) -> None:
    """Show or clear the cache of features.

    Training and experiments fill it. EDMEVENTS_CACHE moves it to another folder.

    Example: edmevents cache --clear
    """
    from edmevents.cache import Cache

    store = Cache.default()
    entries, size = store.size()
    if clear:
        store.clear()
    print(f"{store.folder}: {'deleted ' if clear else ''}{entries} entries, {size / 1e6:.1f} MB")
