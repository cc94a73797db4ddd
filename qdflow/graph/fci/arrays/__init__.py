"""An array of dots as tasks: `hartree`, and then a `patch` for each few neighbouring electrons."""
