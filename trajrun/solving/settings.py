"""Every number by which the search is tuned. None of them can make a result wrong.

An ablation is `replace(Settings(), ...)`. A *gap* here is the one that the search aims at, and the
*allowance* that gap in money. *Effort* is counted in simplex iterations of a mid-sized LP.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # When to stop
    default_gap: float = 1e-4
    year_gap: float = 1e-3  # the least that the evaluation of a long period aims at
    year_hours: float = 1000  # from which a period is that long
    notable_shrink: float = 0.05  # the share of itself by which the gap must shrink, as progress
    least_patience: float = 300_000  # effort without progress, after which a plain solve ends
    patience_share: float = 0.5  # or, if that is more, this share of the effort until a first gap
    diagnosis_effort: float = 500_000  # in which to find the cause of an infeasible case

    # Effort, by the constraints of a model
    effort_rows: float = 30_000  # with which a simplex iteration counts as 1; it goes by the root
    effort_of_solve: float = 1 / 300  # for each constraint, beside the iterations
    effort_of_root_round: float = 0.1  # likewise, of the cuts and heuristics at a MIP's root
    effort_of_node: float = 1 / 50  # likewise
    effort_of_barrier: float = 1 / 500  # of an iteration, for each nonzero

    # Shares of a time limit
    late_share: float = 0.4  # with no incumbent by then, the best capacities so far are dispatched
    planning_share: float = 0.3  # after which a clustered case with a plan goes to its evaluation
    evaluation_share: float = 0.9  # after which an evaluation goes on to serve what it can
    extra_share: float = 0.15  # for the prices, and again for the fewest switches
    adaptive_share: float = 0.5  # for choosing adaptive blocks
    check_builds: float = 5  # checking and writing take about so many times as long as building
    grace_seconds: float = 1.0  # for a solver to notice a stop, and for the last steps after one
    settling_limits: float = 10  # time limits of a sweep's run, in which its periods are refined

    # Which method
    large_rows: int = 30_000  # with fewer constraints the simplex is as fast as any
    few_states: int = 8  # at a window's edge; with more, Benders takes too many iterations
    many_states: int = 1000  # likewise between representative periods, as a calendar's levels are
    few_investments: int = 20  # Benders finds a plan of no more in a few iterations
    rough_gap: float = 2e-3  # from which investments are rounded without Benders's cuts
    large_fleet_rows: int = 100_000  # from which the barrier is faster on one period's commitment
    most_pairs: int = 25_000_000  # of entries in one column, which the barrier must multiply
    many_units: int = 30  # single ones, from which a window's MIP holds only those in doubt
    joint_variables: int = 300_000  # up to which one machine closes a gap that a cluster leaves

    # Parts and windows
    most_parts: int = 64  # each solve has a fixed cost, so more are bundled
    bundle_rows: int = 2500
    window_hours: int = 72  # at least, for a relaxation
    simplex_hours: int = 32  # at least, for the crossover and the tie-break
    window_rows: int = 3500  # at least, for any of those
    edge_shift: float = 1 / 6  # of a window's length, by which an edge may move to a quieter step
    rule_windows: int = 4  # the most that a minimum time reaches over
    most_untimed: int = 500  # columns of a user's own, which all go to the master problem

    # Simpler models, for a start or a guide
    coarser_by: int = 6  # times the mean block
    coarse_gap: float = 0.03
    uncommitted_gap: float = 3e-3
    guide_gap: float = 1e-4  # of the LP without commitment that guides a given plan

    # The barrier method
    barrier_lp_share: float = 0.8  # of the gap; an LP's solution only gains in the crossover
    barrier_milp_share: float = 0.1
    barrier_gaps: tuple[float, float] = 1e-8, 1e-3  # the least and the most that it aims at
    barrier_iterations: int = 300
    barrier_patience: int = 30  # iterations in which no gap or residual shrinks by a third
    barrier_first_slack: float = 10.0  # typical demands
    barrier_centring: tuple[float, float] = 1e-3, 0.5  # the range of μ, as a share of the mean s·z
    barrier_correctors: int = 3
    barrier_centred: float = 10.0  # a corrector moves each s·z to within this factor of μ
    barrier_long_step: float = 0.9  # needs no corrector
    barrier_to_boundary: float = 0.97
    barrier_trace: float = 2e-6  # of the cost, for all the investments that are set to a bound
    hessian_gap: float = 1e-3  # where the barrier is about as wide as a rounding of the plan
    hessian_columns: int = 400  # the most whose inverse Hessian is found; each takes a solve

    # Benders decomposition
    benders_iterations: int = 2000
    kept_rows: int = 600_000  # of the parts whose solvers stay in memory, at some 2 kB a row
    level: float = 0.5  # an iteration aims this share of the way from the best cost to the bound
    guess_margin: float = 0.005  # the least share by which the optimum is expected to cost less
    exact_margin: float = 8  # likewise, in gaps, where it starts at the optimum to collect cuts
    benders_share: float = 0.1  # of the allowance, left between its bound and its best plan
    benders_wide_share: float = 0.5  # likewise of what a wide gap has above the default one,
    benders_near: float = 3  # until the incumbent is within so many allowances of the bound
    penalty_raises: int = 3  # each tenfold
    made_up_floor: float = 10  # times the first plan's cost, below zero, for a part that can earn
    part_worth: float = 1 / 3  # of a part's cost in the length of a step; the plan's own has 1
    state_worth: float = 3.0  # of a state in that length, in mean running costs
    state_penalty: float = 8.0  # likewise, for missing a state at first
    master_nodes: int = 25  # of branch and bound on the master problem
    scenario_share: float = 0.25  # of the gap, that a scenario's cost under a plan may miss
    scenario_open_share: float = 0.6  # likewise of the master's own, while that is wider
    scenario_iterations: int = 60  # for one plan; with more it is solved as one LP
    scenario_rounds: int = 4  # of dispatches, each under the most that any needed in the last
    misfit_penalty: float = 10  # times the price of the capacity that a scenario's states lack

    # Lagrangian relaxation
    edge_hours: int = 24  # on each side of an edge, in the LP that prices it
    window_bound_share: float = 0.25  # of what a window loses: its MIP stops that near its bound

    # Dives
    dives: int = 3  # on Benders's master problem, whose cuts sharpen with each
    poor_plan: float = 2  # allowances above the bound, from which a plan waits for the next dive
    alike_price: float = 0.9  # of the dearest open investment: those that are rounded with it
    barrier_alike_price: float = 0.3  # likewise, where each LP is solved afresh
    barrier_dive_solves: int = 5
    alike_size: float = 0.7  # of the largest open unit: those that a hurried dive rounds with it
    round_up_from: float = 0.2  # a missing unit costs more than an idle one
    hurried_loss: float = 0.03  # of an LP's cost: the most that rounding many units may lose
    other_side_loss: float = 1e-3  # likewise: a rounding that loses more tries its other side
    shedding_loss: float = 0.02  # likewise: a dive that sheds more is followed by a MIP
    nearly_integer: float = 0.02  # as near as an interior solution gets

    # Dispatch
    dispatch_share: float = 0.1  # of the allowance, for all windows together
    given_plan_share: float = 0.9  # likewise, where the periods' bounds are the only one
    unproven_gap: float = 2e-4  # what rounding may lose where no gap is to be proven
    mip_nodes: int = 50  # for the MIP of one window
    mip_rows: int = 3000  # many fleets' LP is nearly integer: its MIP is short, and its dive long
    dive_hours: tuple[float, float] = 48, 1000  # the periods in which a dive is quicker than a MIP,
    dive_gap: float = 1e-3  # and the gap from which it is good enough in short ones
    horizon_hours: int = 24  # at least, in a window of the rolling horizon
    horizon_rows: int = 1000  # likewise
    horizon_money: float = 100  # typical costs, as its dives' unit: half the iterations, no bound
    look_ahead_hours: tuple[int, int] = 12, 18  # the least and the most; it follows the rules
    integer_look_ahead: float = 0.2  # the share of it that has whole units too
    safe_share: float = 0.6  # of the allowance, where the rest may go to a MIP or a later bound
    easy_loss: float = 1e-3  # of the cost: while many fleets lose less, a short MIP beats a dive
    hopeless_loss: float = 10  # allowances; a plain solve that is set to lose more hurries
    reopened_windows: tuple[int, ...] = 2, 6  # that are decided again when the next one fails
    firm_guide: float = 100  # times the penalty on a state, where investments may rise instead
    guide_share: float = 0.2  # of the value of lost load, for missing a guide's state
    most_loose_states: int = 50  # without an hour, such as a year's budget, that a window may move

    # The dispatch of many units
    lane_window_hours: int = 48
    lane_windows: int = 15  # in a lane, where there are enough for every thread
    lane_share: float = 0.4  # of the gap, for a window's MIP
    doubt_dive_gap: float = 0.01  # from which a dive stands in for that MIP at first
    small_unit_share: float = 1.1e-4  # of a window's cost, for a start or an hour: always in doubt

    # Branch and bound
    unperturbed_iterations: int = 20_000  # in one solve of the warm LP; with more it may be cycling
    probing_share: float = 0.75  # of the allowance; if the dispatch loses more, periods are probed
    most_nodes: int = 600
    first_review: int = 40  # nodes before the tree's size is first estimated
    most_plans: int = 8  # that it dispatches
    investment_share: float = 0.5  # of an open gap, from which whole investments are bounded alone
    poor_start: float = 3e-3  # above the bound; HiGHS then finds better solutions without it
    most_splits: int = 200  # at columns of which a solver took a millionth for none
    huge_unit: float = 1e5  # times a typical demand: one that is split at from the start
    most_huge_units: int = 4

    # Lazy constraints
    lazy_margin: float = 0.1  # of its limit: a MIP takes in a line that comes so near
    barrier_lazy_margin: float = 0.3  # likewise the barrier method, whose iterates keep clear
    repair_hours: int = 6  # that are free on each side of a violation; each attempt doubles them
    repair_attempts: int = 6
    lazy_rounds: int = 20  # of the whole search, each with further constraints
    last_repair_seconds: float = 5  # after a stop, since a schedule that breaks a rule is none
    whole_fleet_rows: int = 48  # up to which all ways to pair starts with stops are tried

    # The tie-break
    undivided_tie_rows: int = 10_000  # with more constraints, ties are broken window by window
    tie_windows: int = 4  # for each thread at a time, so that none waits long for another

    # Prices
    undivided_price_rows: int = 100_000  # with more, they are found by window, where they can be
    price_margin_hours: int = 12  # on each side of such a window

    # Evaluation
    lost_load_multiple: float = 100  # of the dearest MWh, where the case has no value of lost load
    reserve_share: float = 0.1  # of that for a missing MW of reserve, so that demand comes first
    excess_share: float = 0.2  # of it: the penalty of a cap or limit on the MWh that counts most
    firm_excess_share: float = 100  # likewise, where load is shed first
    neglected_from: float = 0.9  # the weight of risk from which each scenario is dispatched again
    serving_hours: int = 24  # from a shortage on; as many again are free on each side
    switching_hours: int = 48  # in a window of the search for the fewest switches
    switching_gap: float = 0.02

    # Adequacy
    adequacy_precision: float = 0.02  # the standard error of the unserved energy, as its share
    least_draws: int = 500  # before an error is trusted
    most_draws: int = 100_000  # of all scenarios together
    most_idle_draws: int = 10_000  # likewise, while none is short
    block_cells: int = 4_000_000  # of draws, steps and what can fail, in one piece of work
    redispatch_columns: int = 10_000  # in the LP of several draws
    redispatch_hours: int = 8  # by which a window first grows; each round doubles them
    margin_deviations: float = 6  # of a capacity's outages, which the base schedule tries to spare
    margin_steps: int = 6  # in which it gives that up, each three times as dear as the last
    base_gap: float = 0.02
    credit_passes: int = 10  # over all draws, in search of one capacity credit
    standard_precision: float = 0.03  # a standard error, as a share of the standard
    standard_deviations: float = 1.64  # standard errors by which a plan is to meet the standard
    standard_aim: float = 0.97  # of the standard: where a cut aims
    standard_close: float = 0.9  # likewise: a plan that holds and comes so near is good enough
    standard_rounds: int = 15
    standard_round_share: float = 0.3  # of the time that is left, for one solve or assessment
    worth_draws: int = 2000  # at most, in which the worth of capacity is found

    # Refining a clustered case
    most_rounds: int = 12
    screening_from_hours: float = 2000  # of a series, which is then evaluated as an LP first
    screening_block_hours: float = 6
    screening_gap: float = 1e-5  # so that storage is not short for want of accuracy
    cap_overshoot: float = 1.1  # of an excess; a tonne less in the periods is less in the series
    spare_emissions: float = 0.01  # of a cap, which a year with commitment aims to leave unused
    spare_margins: float = 3  # times that: the least margin of a cap that lacks it, once any fails
    least_lowered: float = 1e-3  # of what the periods emit, by which their cap is lowered
    most_lowered: float = 0.5  # likewise; a larger excess comes from days that they lack
    most_added: float = 0.05  # of a year's days in one round, to explain an excess

    # Adaptive blocks
    first_blocks: int = 6  # times the resolution
    block_growth: float = 4 / 3  # in each round
    settled_blocks: float = 1e-3  # once a plan costs no more above its estimate, the rest is cut
    probe_plan_gap: float = 3e-3
    probe_price_gap: float = 1e-5
    assumed_slope: float = 0.3  # of the usual price, for each standard deviation of load


DEFAULT = Settings()
