"""What plans cost passengers."""
