# The study on its author's own data, which is downloaded on first use.
# With a resolution and a variant, this one folder gives each of the study's twelve models.
name: thesis
system: reference:inputs/1h-traj
resolution: 1
commitment_resolution: auto
wrap_commitment: false
variant: trajectory
solver: {gap: 1e-4, time_limit: 600}
sweep: {resolutions: [1, 2, 4, 6], samples: 1}
