"""What the array is doing now: the map, the plots and the threads that feed them."""
