"""The inertia ρ (u·∇) u of a steady flow."""
