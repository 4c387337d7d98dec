"""Lists of names in messages."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterable

_MOST_LISTED = 20
_LONGEST_SAMPLE = 120  # characters of names, where there are too many to list
_MOST_SUGGESTIONS = 2  # for one name
_LEAST_SIMILARITY = 0.5  # of a suggestion, as difflib measures it


def listing(names: Iterable[str]) -> str:
    """Return the names in order, or the first of them and how many more there are."""
    names = sorted(names)
    return _joined(names[:_MOST_LISTED], len(names))


def with_near_matches(names: Collection[str], candidates: Collection[str]) -> str:
    """Return a `listing` that suggests, for each name, the candidates that may have been meant."""
    by_folded_case = {candidate.casefold(): candidate for candidate in sorted(candidates)}
    shown = []
    for name in sorted(names)[:_MOST_LISTED]:
        matches = difflib.get_close_matches(
            name.casefold(), by_folded_case, n=_MOST_SUGGESTIONS, cutoff=_LEAST_SIMILARITY
        )
        suggestions = " or ".join(by_folded_case[match] for match in matches)
        shown.append(f"{name} (did you mean {suggestions}?)" if matches else name)
    return _joined(shown, len(names))


def _joined(shown: list[str], total: int) -> str:
    """Return the names with commas, and say how many of the `total` are left out."""
    while total > _MOST_LISTED and len(shown) > 1 and len(", ".join(shown)) > _LONGEST_SAMPLE:
        shown = shown[:-1]
    text = ", ".join(shown)
    if total > len(shown):
        text += f" and {total - len(shown):,} more"
    return text
