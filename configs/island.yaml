# Where trajectories should matter most: a small system, long trajectories, existing plant.
# The system is invented, and its profiles are generated.
name: island
system: ../data/island/system.yaml
resolution: 1
commitment_resolution: 1
variant: trajectory
wrap_commitment: true
solver: {gap: 1e-4, time_limit: 600}
sweep: {resolutions: [1, 2, 4], samples: 1}
