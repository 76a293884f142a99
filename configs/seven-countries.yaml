# The thesis's seven-country study, with generated profiles in place of its unlicensed ones.
name: seven-countries
system: ../data/seven-countries/system.yaml
resolution: 1
variant: trajectory
sweep: {resolutions: [1, 2, 4, 6], samples: 5}
