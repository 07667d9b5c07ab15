"""A binary heap in two flat arrays, for the matcher's searches."""

from mobiambulance.arrays import Floats, Ints
from mobiambulance.mobility.inner import leaf


@leaf
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Add an item and return the new size. The caller leaves room for it."""
    place = size
    while place > 0:
        above = (place - 1) >> 1
        if keys[above] <= key:
            break
        keys[place], items[place] = keys[above], items[above]
        place = above
    keys[place], items[place] = key, item
    return size + 1


@leaf
def pop(keys: Floats, items: Ints, size: int) -> int:
    """Remove the least item, which stands at index 0, and return the new size."""
    size -= 1
    key, item = keys[size], items[size]
    place, below = 0, 1
    while below < size:
        below += keys[below + 1] < keys[below]  # at worst this looks at the item being placed
        if keys[below] >= key:
            break
        keys[place], items[place] = keys[below], items[below]
        place, below = below, 2 * below + 1
    keys[place], items[place] = key, item
    return size
