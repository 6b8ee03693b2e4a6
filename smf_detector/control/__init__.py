"""The graph, gain design, the consensus law and the safety filter."""
