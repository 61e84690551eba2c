"""The solvers' tuning constants, in one place. Scenarios set none of them.

Numerical tolerances that follow from the arithmetic, and not from a trade between time and quality, stand beside the
code that needs them.
"""

from dataclasses import dataclass


@dataclass
class SolverOptions:
    """Penalties are multiples of the value of a typical MWh, for each MW of violation."""

    # The Pareto sweep
    hour_points: int = 50  # of a front, unless the scenario says how many
    day_points: int = 7
    enough_points: float = 0.7  # if a smaller share of a day's points is distinct, more are sought in the gaps
    training_samples: int = 2048  # unless `search.refine_samples` says how many
    front_blend: float = 0.01  # keeps a point between a day's ends from wasting the objective that does not bind
    master_risk_share: float = 0.7  # of the allowed risk, that the master problem plans its reserve for

    # The optimal power flow of one hour
    violation_penalty: float = 1e3  # for violating a limit by its row's scale, where 1 is a large change of objective
    max_local_rounds: int = 16  # of solving the programme and checking its optimum with load flows
    undamped_rounds: int = 4  # after these, steps are damped and tolerances widened, so that a cycle dies out
    tolerance_growth: float = 1.5  # in each later round
    least_proximal_weight: float = 1e-3  # in those rounds
    proximal_decay: float = 3.0  # a proximal weight that proved needless is divided by this
    objective_accuracy: float = 1e-3  # between the programme's objective and that of the training sample
    max_soft_rounds: int = 4  # that seek the least violation
    prune_from_rows: int = 200  # a programme with more limits leaves out the branches that are far from theirs
    far_from_limit: float = 0.7  # a branch that uses less of its limit is far from it
    shunts_rounded_singly: int = 6  # with no more shunts between steps, each is tried at both neighbouring steps

    # The chance constraint
    risky_reach: float = 1.7  # a limit carries risk if it is within this many times the largest deviation seen
    safe_reach: float = 1.25  # the other limits are kept this many times that far off
    same_risk_correlation: float = 0.97  # from which two limits count as one risk
    least_tail_instances: int = 16  # beyond the quantile at which a tail is fitted
    max_sd_slopes: int = 20_000  # of standard deviations by outputs, in all; the next round's sample shows the rest
    risky_index: float = 4.5  # beyond this reliability index, a network quantity's sd is taken as fixed
    least_sd_ratio: float = 0.2  # no sd is trusted to fall further in one round
    margin_standard_errors: float = 3.0  # by which R is aimed above what passes validation
    margin_share_of_room: float = 0.8  # but by no more than this share of the way to the best R
    negligible_price_of_risk: float = 2e-3  # for an end of the front, that is 0.002% of its objective
    max_unspent_risk: float = 0.2  # as a share of the budget
    hazard_accuracy: float = 0.1  # relative: between the hazard that was predicted and the one measured

    # Valve points and prohibited zones
    max_separable_models: int = 6  # each is built around the best dispatch so far
    starts_per_model: int = 4
    max_kink_crossings: int = 50
    table_steps: int = 512  # at which a unit is tabulated
    least_piece_steps: int = 24  # in each piece of that table
    table_instances: int = 128  # over which its curves are averaged
    max_model_limits: int = 150  # that the separable model keeps
    convex_outputs: int = 12  # that stand for a unit's convex stretches
    tracked_limits: int = 4  # that dynamic programming follows
    max_remainder_units: int = 40  # that are tried as the one that takes the remainder
    patterns_per_unit: int = 16  # that are kept for each of those
    rebalanced_patterns: int = 192  # that get load flows
    model_leeway: float = 0.25  # of the gap: by this much the model may overrate a pattern

    # Contingencies. Distances from limits are in the scales of their rows, in which 1 is a branch's whole rating
    max_contingency_rounds: int = 40  # of solving the programme and renewing the cuts
    max_new_contingencies: int = 40  # that begin to be monitored after one screening
    near_contingency_limit: float = 0.05  # a monitored outage gets a cut for each limit that is so near
    contingency_margin: float = 1e-5  # the least by which the programme stays inside a cut
    contingency_accuracy: float = 5e-5  # with which a binding cut must predict its load flow

    # The decomposition of a day
    hour_objective_size: float = 10.0  # an hour's objective is scaled to this, which sets how exactly it is solved
    max_repairs: int = 10  # master problems that are solved to remove violations
    max_security_repairs: int = 4  # for one hour's outages, before the feasibility filter may give some up
    cut_overshoot: float = 1.2  # a Benders cut asks for this multiple of the violation, and more each time it returns
    helpful_unit: float = 0.3  # a unit whose running alone removes this share of a violation is asked for at once
    max_trial_starts: int = 3  # such units that a subproblem starts on trial, to find the cuts that would follow
    expected_repair: float = 0.2  # if a cut leaves more of a violation than this share, the next asks for other units
    least_repair_progress: float = 0.9  # repairs of an infeasible day end when one leaves more of the violation
    unrestricted_repairs: int = 3  # on a small day, before repairs may only add units
    reopened_hours: int = 3  # around a failing hour, in which a repair may also stop units
    max_recommitments: int = 2  # of a feasible schedule whose gap is too large
    least_gain_under_uncertainty: float = 2e-3  # relative: for a smaller bound on the gain, no hour is solved again
    max_improvements: int = 12  # master problems that are solved to lower the objective of a feasible schedule
    instances_per_trial: int = 8  # with more training instances for each similar past day, R is counted on those
    negligible_gain_in_an_hour: float = 6e-4  # of its objective: for less, it runs no further round of Monte Carlo
    affordable_risk_price: float = (
        0.03  # of an hour's objective. If halving the risk costs more, other units are sought
    )
    least_reliability_margin: float = 0.75  # unless it has this share of the usual margin above the target
    far_over_budget: float = 12.0  # a first round that spends this many budgets of hazard needs no second to tell
    worth_of_a_unit: float = 0.2  # of an hour's objective: the most that the master problem then pays to run one
    affordable_risk_tries: int = 4  # after so many cuts, the hour must meet its target at any price
    reactive_margin_weight: float = 0.01  # of an hour's objective, under a target: see `add_regularisation`
    tie_break_curvature: float = 2e-3  # holds an hour near the master's outputs, where the front is straight

    # The master problem: unit commitment on a linear network
    gap: float = 3e-3  # the relative gap, unless `horizon.gap` gives one
    small_day_gap: float = 1e-5  # the same for a small day without a reliability target
    small_day_decisions: int = 500  # a day is small if it has no more on/off decisions than this
    max_nodes: int = 2000  # of branch and bound, when it is to prove the gap
    heuristic_nodes: int = 20  # of branch and bound, when most statuses are fixed
    max_lazy_rounds: int = 12  # of adding violated rows to a linear programme and solving it again
    max_commitments: int = 4  # integer solutions sought in one master problem, if added rows spoil the earlier ones
    max_tangents: int = 8  # of one cost curve at first. More are added where the solution lies
    valve_chords: int = 600  # chords that stand for the valve-point arcs, over all units and hours
    max_chords_per_arc: int = 8
    least_relaxed_status: float = 0.05  # above this, a unit of the relaxation counts as running
    ramp_penalty: float = 3000.0
    balance_penalty: float = 1000.0
    network_penalty: float = 300.0
    reserve_penalty: float = 100.0
    look_ahead_weight: float = 0.05  # a violation in a look-ahead hour counts for this share of one that is reported
    near_line_limit: float = 0.9  # once a line is overloaded in one hour, it is limited wherever it is loaded this much
    least_ptdf: float = 1e-3  # smaller power transfer distribution factors are dropped, to keep the rows sparse

    # The diving heuristic, which rounds the master's relaxation
    dive_unit_size: float = 0.25  # it decides the units with at least this share of the largest capacity
    dive_demand_share: float = 0.02  # and of the peak demand. In a very large fleet, no single unit matters
    max_dive_steps: int = 60
    window_hours: int = 12  # in which the statuses are chosen again. Each window overlaps half of the last
    window_share_of_gap: float = 0.1  # to which each is solved
    dive_similarity: float = 0.1  # one unit's hours are decided together if their statuses differ by less
    dive_certainty: float = 0.9  # a status above this is rounded up without trying 0

    # Reserve in the master problem
    reserve_risk_shares: tuple[float, float] = (0.2, 0.5)  # of the allowed risk: for a surplus, and for a deficit
    reserve_loss_allowance: float = 1.03  # reserve comes from further away than the power that it replaces
    reserve_tolerance: float = 0.01  # a requirement that is missed by a smaller share gets no new tangent
    tail_instances: int = 4  # beyond a quantile of the imbalance, that give its slope
    deficit_instances: int = 16  # that are averaged into the deficit for which reserve must be deliverable

    # Redispatch in a simulated hour
    shedding_penalty: float = 300.0
    overload_penalty: float = 3000.0  # load is shed before a line is overloaded
    quick_start_premium: float = 100.0  # for each MW of capacity: above any fuel, and below shed load
    later_need_penalty: float = 30.0  # for a MW that the next hour will lack, or a MWh that storage will at the end
    energy_value_band: float = 0.1  # storage leaves its plan only for a gain of this share of its energy's value
    redispatch_tie_break: float = 1e-3
    day_ahead_gap: float = 1e-4  # of the dispatch of the forecast that gives those values
    max_redispatch_corrections: int = 16  # of the linear programme by its AC load flow
    corrections_before_starts: int = 6  # after these, a unit may be started for its voltage support
    corrections_with_shared_slopes: int = 2  # after these, each path takes the slopes at its own dispatch
    correction_margin_share: float = 0.3  # of its violation, by which a limit is then kept
    correction_margins: tuple[float, float] = (1e-3, 0.01)  # the least and the most of that, in the limit's scale
    correction_penalty: float = 250.0  # shared by the corrections of voltages, reactive powers and angles

    # Planning for redispatch
    training_paths: int = 128  # unless `search.refine_samples` says how many
    reserve_quantiles: tuple[float, ...] = (0.7, 0.9, 0.98)  # unless `reliability.reserve_quantiles` gives others
    training_risk_factor: float = 3.0  # a plan must pass if this multiple of its failures in training were validated
    excursion_allowance: float = 0.03  # of its scale: a limit is kept this much further off than its largest excursion
    most_margin_share: float = 0.8  # but its two margins take no more than this share of its range
    max_margin_rounds: int = 2  # of planning, between which the hours that cannot keep their margins lose them
    max_strengthening_rounds: int = 6  # with more reserve and wider margins, if no level of reserve meets the target


OPTIONS = SolverOptions()
