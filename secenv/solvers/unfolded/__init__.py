"""A few GPI iterations whose weights and steps a small network sets.

`network` holds the layers and what they see, `forms` joins them to each form of the iteration,
`bends` adds the second-order terms of unknown channels, and `play` runs it all on lanes. The twin
that is trained, in PyTorch, is `agents.precoders.unfolded.twin`.
"""
