"""The limits on the age of data, and the alarms that end a claim. The verifier uses them too."""

from ccg_safe_gym.models.agent import AgentModel

ALARMS = ("", "late_call", "early_call", "clock_ran_back", "future_stamp", "old_state", "repeated_scan")
NO_ALARM, LATE_CALL, EARLY_CALL, CLOCK_RAN_BACK, FUTURE_STAMP, OLD_STATE, REPEATED_SCAN = range(len(ALARMS))

GRACE = 0.5
"""With stamps, a thing counts as standing only if it has stood for this many seconds more."""
UNKNOWN_GAP = 60.0
"""The seconds that are taken to have passed when the clock has run backwards."""
MARKS, REPORTS, COMMANDS = 64, 64, 32
"""How many states, stamps of the tracker and commands are remembered."""
ANCHOR_SECONDS = 0.4
"""Over about this long, two stamped places bound a velocity."""
STILL = 1e-4
"""In scales a second: the tail of a lag ends here. What is left of its way is covered by the proved gap."""

OLDEST_STATE = 0.3


def oldest_state(agent: AgentModel) -> float:
    """The most seconds by which a state may be older than the call. An exact model allows for none."""
    return max(2 * agent.response.max_dt, OLDEST_STATE) if agent.response else 0.0
