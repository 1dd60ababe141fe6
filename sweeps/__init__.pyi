from .boundaries import boundary as boundary
from .driver import Outcome as Outcome
from .driver import rerun as rerun
from .driver import run as run
from .options import RunOptions as RunOptions
from .preview import dry_run as dry_run
from .spec.document import SpecError as SpecError
from .spec.planning import plan as plan
