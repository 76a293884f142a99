# An invented case, with a generated time series.
name: operated
variant: trajectory
commitment_resolution: 1
partitions:
  - {flow: [A_Steam, "*"], blocks: [2, 1, 3]}
  - {flow: [A_River, "*"], blocks: [1, 3, 2]}
solver: {gap: 0}
sweep: {resolutions: [1], variants: [basic, trajectory], samples: 1}
system:
  currency: EUR
  discount_rate: 0.05
  years: [2030, 2035]
  unserved_energy_price: 500
  emissions: {cap: {2030: 3500, 2035: 3000}}
  time_series: {file: generated-series.csv, periods: 3, hours: 6}
  reserves:
    Up: {share_of_demand: 0.05, share_of_available: {Wind: 0.05}, shortfall_price: 40}
  technologies:
    Steam:
      capacity: 50
      existing_units: 2
      variable_cost: 10
      emission_factor: 1
      availability: Cooling
      min_operating_point: 0.3
      ramp_up: 0.1
      ramp_down: 0.1
      min_down_time: 2
      start_types:
        hot: {cost: 20, trajectory: [10]}
        cold: {hours_off: 4, cost: 90, trajectory: [5, 10]}
      start_up_limit: 30
      shut_down_limit: 25
      cost_steps: [{above: 35, cost: 14}]
      initial_units_on: 1
      initial_output: 20
      shut_down_trajectory: [5]
    River:
      {capacity: 40, existing_units: 1, variable_cost: 70, must_run: 0.2, ramp_up: 0.05,
       availability: Cooling}
    Wind: {capacity: 20, investment_cost: {2030: 3000, 2035: 2000}, lifetime: 20, availability: Wind}
    Gas: {capacity: 10, investment_cost: 400, lifetime: 4, variable_cost: 60, emission_factor: 0.5}
    Store:
      type: storage
      seasonal: true
      capacity: 20
      existing_units: 1
      inflow: 1
      charge_ratio: 0.5
      charge_efficiency: 0.8
      standing_loss: 0.001
      energy: {capacity: 10, investment_cost: 150, lifetime: 30}
  countries:
    A: {demand: Load, peak_demand: {2030: 1, 2035: 1.2}}
