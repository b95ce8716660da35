"""From a column of cells to dates, numbers, ages, ids, states and results."""
