# One region and a year of hourly data. Replace these invented numbers, and the file, with your own.
# Units: MW, MWh, hours, years and tonnes. Money is in kEUR, so 0.09 for one MWh is 90 EUR.
name: starter-year
solver: {gap: 0.001, time_limit: 600}

system:
  description: An invented region, with a generated year.
  currency: kEUR # a label; use one unit for all costs
  discount_rate: 0.05
  unserved_energy_price: 10 # for one MWh; without it, all demand must be met
  emissions: {price: 0.1} # for one tonne

  time_series:
    file: generated-year.csv # CSV, xlsx or Parquet, as downloaded
    # timezone: Europe/Amsterdam # if its clock changes in summer
    # fill_gaps: 3 # interpolate gaps of up to 3 hours
    # periods: 12 # plan on 12 typical days, and try that plan on the whole year
    profiles: # only for what needs a file, column or scale of its own
      Wind: {column: "Wind (MW)", divide_by: 400} # the MW that were installed
      # Sun: {file: pv.csv, column: P, scale: 0.001, year: 2015} # W for one kWp

  technologies:
    Wind:
      capacity: 5 # MW in one unit
      investment_cost: 1300 # for one MW
      lifetime: 25 # years
      availability: Wind # a share of capacity in each hour
    Solar: {capacity: 5, investment_cost: 550, lifetime: 25, availability: Sun}
    Gas:
      capacity: 50
      existing_units: 8
      investment_cost: 500
      lifetime: 30
      variable_cost: 0.09 # for one MWh
      emission_factor: 0.5 # tonnes for one MWh
    Battery:
      type: storage
      capacity: 5
      energy_to_power: 4 # MWh for each MW
      investment_cost: 600
      lifetime: 15
      charge_efficiency: 0.9

  countries:
    Region: {demand: "Load (MW)"} # a column, by its header
