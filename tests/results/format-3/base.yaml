# An invented system, with a generated time series.
currency: EUR
discount_rate: 0.05
years: [2030, 2035]
horizon: {investments: up-front, last_year: 2039}
unserved_energy_price: 500
time_series: {file: generated-series.csv, periods: 3, hours: 6}
technologies:
  Steam:
    capacity: 50
    existing_units: 2
    variable_cost: 10
    fixed_cost: 4000
    retirable: true
    retirement_rule: any
    retirement_limit: {2030: 0, 2035: unlimited}
    min_operating_point: 0.3
    ramp_up: 0.4
    ramp_rule: per-block
  Wind: {capacity: 20, investment_cost: 3000, lifetime: 20, economic_lifetime: 15, availability: Wind}
  Gas: {capacity: 10, investment_cost: 400, lifetime: 10, variable_cost: 60, min_capacity: 20}
  Store:
    {type: storage, capacity: 20, existing_units: 1, energy_to_power: 2, inflow: 1, spill_cost: 1,
     level_cost: 0.01, charge_efficiency: 0.9, charge_availability: Cooling}
countries:
  A: {demand: Load}
assets:
  Market: {type: hub, balance: free}
  Tank:
    {type: storage, connected_to: A, unlimited_power: true, negative_levels: true, min_level: -0.5,
     energy: {capacity: 20, existing_units: 1}}
flows:
  - {from: Market, to: A_Balance, two_way: true, capacity: 9, existing_units: 1, min_flow: -0.5,
     reactance: 2, variable_cost: 30}
  - {from: A_Balance, to: Market, two_way: true, capacity: 30, existing_units: 1, reactance: 1,
     phase_shift: 2}
limits:
  new wind: {of: investment, assets: {Wind: 1}, at_most: 60}
  fuel: {of: energy, assets: {Steam: 1, Gas: 0.5}, at_most: 3500}
  site: {of: power, assets: {Steam: 1, Store: 1}, at_most: 90}
