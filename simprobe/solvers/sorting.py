"""Sorting indices in place, inside kernels."""

from simprobe.compiled import Floats, Ints, kernel


@kernel
def sort_descending(items: Ints, keys: Floats, shuffled: bool) -> None:
    """Shell sort; the lower index wins a tie. Unless `shuffled`, the list is nearly sorted."""
    gap = max(len(items) // 3, 1) if shuffled else 1
    while gap:
        for end in range(gap, len(items)):
            item, place = items[end], end
            while place >= gap and (
                keys[items[place - gap]] < keys[item]
                or (keys[items[place - gap]] == keys[item] and items[place - gap] > item)
            ):
                items[place] = items[place - gap]
                place -= gap
            items[place] = item
        gap = max(gap * 5 // 11, 1) if gap > 1 else 0
