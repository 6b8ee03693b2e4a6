"""What every node stands on: the lifecycle, subscriptions, the executor and the package's messages."""
