"""The passes of a reconstruction over the windows of an import, of which there may be only one.

1. `outline`: each window sorts its copies into loci, and chains those into blocks that only indels touch.
2. `block_table`, `block_order`: the blocks of all windows are ordered together, and linked into threads.
3. `guides`: each window is told its part of that order.
4. `solving`: each window spells its blocks out as loci (`window_orders`), and gets its ancestors' vertices,
   bases and bridges. `sealing` keeps the little of it that the next pass needs. `linked_points` lets a
   duplication go on in the next window.
5. `stitching`: the links get their bridges (`bridging`), and pieces are strung into threads (`stringing`).
6. `pricing`: the cost is computed on the result.
"""
