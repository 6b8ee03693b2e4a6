"""Work out from what was heard on the network how to guard each robot, and what stands in the way."""
