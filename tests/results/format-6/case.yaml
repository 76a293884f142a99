# Two invented towns, with a fleet that ramps, a battery, a lossy line and a quota.
name: towns
variant: trajectory
solver: {gap: 0}
sweep: {resolutions: [1], variants: [basic, trajectory], samples: 1}
system:
  currency: EUR
  discount_rate: 0.05
  unserved_energy_price: 500
  periods: {hours: 6, weights: [1460]}
  countries:
    A: {demand: [60, 90, 20, 10, 70, 110]}
    B: {demand: [30, 30, 40, 50, 30, 20]}
  assets:
    Steam:
      connected_to: A
      capacity: 50
      existing_units: 3
      variable_cost: 40
      min_operating_point: 0.3
      min_down_time: 2
      ramp_up: 0.4
      start_up_trajectory: [8]
      shut_down_trajectory: [5]
    Wind:
      {connected_to: B, capacity: 20, investment_cost: 900000, lifetime: 20,
       availability: [0.9, 0.7, 0.1, 0, 0.5, 0.8]}
    Battery:
      {type: storage, connected_to: B, capacity: 10, existing_units: 1, energy_to_power: 2,
       charge_efficiency: 0.9}
  limits:
    Quota: {of: energy, assets: {Wind: 1, B_Demand: -0.5}, at_least: 0}
  flows:
    - {from: A, to: B, two_way: true, capacity: 60, existing_units: 1, loss: 0.05}
