"""What `simulator_node`, `irsim_node` and the demo are made of."""
