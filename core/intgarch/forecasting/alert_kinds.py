"""The kinds of alert. They stand apart so that reading a config does not load numpy."""

from typing import Literal, get_args

AlertKind = Literal["var_95", "var_99", "range", "short_var_95", "short_var_99"]
ALERT_KINDS: tuple[AlertKind, ...] = get_args(AlertKind)
DEFAULT_ALERTS: tuple[AlertKind, ...] = ("var_95", "var_99", "range")
"""Any other kind is off until it is asked for, since a program may know only these."""
