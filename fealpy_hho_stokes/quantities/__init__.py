"""What users ask of a flow: fluxes, forces, means and the stream function. All belong to the true shapes."""
