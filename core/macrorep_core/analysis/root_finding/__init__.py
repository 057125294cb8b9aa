"""Find where a noisy response crosses a target."""
