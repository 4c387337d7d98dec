"""Names in messages."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterable

_LISTED = 20


def listing(names: Iterable[str]) -> str:
    """The names in order, or the first of them and how many more there are."""
    names = sorted(names)
    return _joined(names[:_LISTED], len(names))


def with_near_matches(names: Collection[str], candidates: Collection[str]) -> str:
    """A listing that suggests, for each name, the candidates that may have been meant."""
    folded = {candidate.casefold(): candidate for candidate in sorted(candidates)}
    shown = []
    for name in sorted(names)[:_LISTED]:
        near = [folded[match] for match in difflib.get_close_matches(name.casefold(), folded, 2, 0.5)]
        shown.append(f"{name} (did you mean {' or '.join(near)}?)" if near else name)
    return _joined(shown, len(names))


def _joined(shown: list[str], total: int) -> str:
    return ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")
