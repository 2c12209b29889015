"""Service reduction: a line gives up trains, and the rest are retimed to keep the most passengers."""
