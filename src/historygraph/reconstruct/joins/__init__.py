"""`hg joins`: what the leaves say of the joins and the thread ends of a stored reconstruction.

A store does not keep the blocks or the verdicts, so they are worked out again, by the code of `linkage`.

- `listing`: the rows of the table, ancestor by ancestor. Start here.
- `stored_order`: the table of blocks, with the ancestors' rows as the reconstruction has them.
- `visits`: where the ancestors' threads pass through the blocks of one window.
- `judging`: what each leaf says of a join or an end.
- `choosing`: which joins, made or declined, deserve a row.
"""
