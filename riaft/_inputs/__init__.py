"""Turn data as users bring it into the plain arrays that the samplers read."""

from .classes import check_classes
from .columns import column_position, column_positions
from .containers import snapshot, take_columns, with_column, without_column
from .encoder import Encoder, Rows
from .labels import code_labels
from .shares import column_weights
from .table import as_frame
from .target import Target, check_target, interval_target
from .treatment import check_treatment
from .vectors import check_offset, check_sample_weight, check_vector

__all__ = [
    "Encoder",
    "Rows",
    "Target",
    "as_frame",
    "check_classes",
    "check_offset",
    "check_sample_weight",
    "check_target",
    "check_treatment",
    "check_vector",
    "code_labels",
    "column_position",
    "column_positions",
    "column_weights",
    "interval_target",
    "snapshot",
    "take_columns",
    "with_column",
    "without_column",
]
