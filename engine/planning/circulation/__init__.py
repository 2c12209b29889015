"""A metro line's daily circulation programme, after Parra Granifo's generator for the Santiago metro."""
