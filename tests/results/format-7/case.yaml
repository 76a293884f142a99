# Three invented towns on a secure ring, with a fleet that can fail and one unit out for a while.
name: towns
variant: trajectory
solver: {gap: 0}
sweep: {resolutions: [1], variants: [basic, trajectory], samples: 1}
system:
  currency: EUR
  discount_rate: 0.05
  unserved_energy_price: 500
  n_minus_1: true
  periods: {hours: 6, weights: [1460]}
  countries:
    A: {demand: [60, 70, 20, 10, 70, 90]}
    B: {demand: [30, 30, 40, 50, 30, 20]}
    C: {demand: 10}
  assets:
    Steam:
      connected_to: A
      capacity: 50
      existing_units: 3
      variable_cost: 40
      min_operating_point: 0.3
      min_down_time: 2
      start_up_trajectory: [8]
      shut_down_trajectory: [5]
      forced_outage_rate: 0.1
      repair_hours: 3
      outages: [{from: 3, to: 4, units: 1}]
    Wind:
      {connected_to: B, capacity: 20, investment_cost: 900000, lifetime: 20,
       availability: [0.9, 0.7, 0.1, 0, 0.5, 0.8]}
  links:
    - {name: AB, between: [A, B], capacity: 70, existing_units: 1, reactance: 1}
    - {name: BC, between: [B, C], capacity: 70, existing_units: 1, reactance: 1}
    - {name: CA, between: [C, A], capacity: 70, existing_units: 1, reactance: 1}
