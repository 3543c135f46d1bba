"""Turn data as users bring it into the plain arrays that the samplers read."""

from .columns import column_position, column_positions, column_weights
from .covariates import as_measured
from .encoder import Encoder
from .labels import check_classes, code_labels
from .mistakes import check_treatment
from .rows import Rows
from .tables import as_frame, snapshot, take_columns, with_column
from .target import Target
from .target_checks import check_target, interval_target, survival_target
from .training import Training, check_training
from .vectors import check_offset, check_vector, check_weights

__all__ = [
    "Encoder",
    "Rows",
    "Target",
    "Training",
    "as_frame",
    "as_measured",
    "check_classes",
    "check_offset",
    "check_target",
    "check_training",
    "check_treatment",
    "check_vector",
    "check_weights",
    "code_labels",
    "column_position",
    "column_positions",
    "column_weights",
    "interval_target",
    "snapshot",
    "survival_target",
    "take_columns",
    "with_column",
]
