"""One module for each mesh format. `table` lists them."""
