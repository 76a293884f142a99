# Every number here is invented to be plausible, and the profiles are generated.
description: An invented island with a few old steam units and long trajectories; generated profiles.
currency: kEUR
discount_rate: 0.05
years: [2030]
unserved_energy_price: 3

periods:
  hours: 24
  weights: [5, 180, 180] # the first is a calm, dark winter day
profiles: generated-profiles.csv

technologies:
  Steam:
    capacity: 120
    existing_units: 3
    variable_cost: 0.055
    no_load_cost: 0.6
    start_up_cost: 4
    min_operating_point: 0.5
    ramp_up: 0.3
    ramp_down: 0.3
    min_up_time: 4
    min_down_time: 9
    start_up_trajectory: [5, 12, 22, 34, 46, 56]
    shut_down_trajectory: [48, 28, 10]
  CCGT:
    capacity: 100
    existing_units: 1
    investment_cost: 1000
    lifetime: 30
    variable_cost: 0.075
    no_load_cost: 0.5
    start_up_cost: 2.5
    min_operating_point: 0.45
    ramp_up: 0.5
    ramp_down: 0.5
    min_up_time: 3
    min_down_time: 4
    start_up_trajectory: [8, 22, 38]
    shut_down_trajectory: [20]
  Diesel:
    {capacity: 15, existing_units: 4, investment_cost: 700, lifetime: 25, variable_cost: 0.19}
  Solar:
    {capacity: 10, existing_units: 8, investment_cost: 650, lifetime: 25, availability: Isle_Solar}
  Wind:
    {capacity: 12, existing_units: 5, investment_cost: 1500, lifetime: 25, variable_cost: 0.003,
     investment_limit: 60, availability: Isle_Wind_Onshore} # land is scarce
  Battery:
    {type: storage, capacity: 10, investment_cost: 250, lifetime: 15,
     energy: {capacity: 20, investment_cost: 220},
     charge_efficiency: 0.94, discharge_efficiency: 0.94}

countries:
  Isle: {peak_demand: 520, demand: Isle_Demand}
