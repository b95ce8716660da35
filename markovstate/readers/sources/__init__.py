"""From bytes to grids of cells, and from those to one table."""
