"""Expression graphs: building, bounding, running over paths, and differentiating them."""
