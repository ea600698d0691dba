"""The only orchestration: each module runs the other parts in order for one task."""
