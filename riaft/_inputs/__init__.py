"""Turn data as users bring it into the plain arrays that the samplers read."""

from .columns import column_position
from .containers import snapshot, with_column, without_column
from .encoder import Encoder, Rows
from .labels import code_labels
from .messages import warn
from .offset import check_offset
from .table import as_frame
from .target import Target, check_target, interval_target
from .treatment import check_treatment

__all__ = [
    "Encoder",
    "Rows",
    "Target",
    "as_frame",
    "check_offset",
    "check_target",
    "check_treatment",
    "code_labels",
    "column_position",
    "interval_target",
    "snapshot",
    "warn",
    "with_column",
    "without_column",
]
