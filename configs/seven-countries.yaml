# The thesis's seven-country study, with generated profiles in place of its unlicensed ones.
name: seven-countries
system: ../data/seven-countries/system.yaml
resolution: 1
commitment_resolution: auto
variant: trajectory
solver: {gap: 1e-4, time_limit: 600}
sweep: {resolutions: [1, 2, 4, 6], samples: 5}
